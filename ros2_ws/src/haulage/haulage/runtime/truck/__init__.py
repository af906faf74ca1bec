"""The components that run on each truck."""
