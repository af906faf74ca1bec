"""The components that run on a truck and on the site, their wiring, and an in-process bus."""
