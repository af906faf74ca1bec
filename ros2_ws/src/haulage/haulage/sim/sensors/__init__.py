"""The mine in three dimensions, and what a truck's sensors make of it."""
