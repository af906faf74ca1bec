"""Making a site of other programs' maps. Each reader gives a sketch, and one builder the rest."""
