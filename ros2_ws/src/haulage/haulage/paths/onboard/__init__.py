"""Replanning on board: which part of a route to replan, within what area, and when."""
