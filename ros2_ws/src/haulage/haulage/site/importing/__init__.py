"""Import of other programs' maps. Each reader returns a `Sketch`, and `Builder` makes the site."""
