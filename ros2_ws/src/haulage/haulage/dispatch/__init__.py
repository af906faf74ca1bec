"""Who hauls what."""
