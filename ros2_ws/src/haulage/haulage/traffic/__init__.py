"""When each road is whose."""
