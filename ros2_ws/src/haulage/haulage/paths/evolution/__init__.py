"""Evolutionary path planning, with a population that is kept while the truck moves."""
