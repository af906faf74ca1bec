"""The simulator node's side of each truck: what it senses, as messages."""
