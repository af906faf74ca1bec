"""Min-max searches over arrays. They know nothing of trucks, sites or files."""
