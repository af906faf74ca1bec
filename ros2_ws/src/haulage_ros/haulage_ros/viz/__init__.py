"""Markers, transforms and the configuration for rviz2."""
