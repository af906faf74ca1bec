"""Point clouds, from messages and from files."""
