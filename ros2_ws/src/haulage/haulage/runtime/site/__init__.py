"""The components that run on the site's computer."""
