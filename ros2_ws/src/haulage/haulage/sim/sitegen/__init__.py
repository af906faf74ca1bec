"""Generated mines."""
