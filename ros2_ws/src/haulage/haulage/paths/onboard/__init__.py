"""The planner on a truck: which part of a route to replan, on what ground, and when."""
