"""Conflict-free scheduling of a fleet: prioritised planning and the genetic algorithm."""
