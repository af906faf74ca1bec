"""Evolutionary path planning: a population of paths that lives on while the truck moves."""
