"""Carrying out a schedule: movement permits, progress, retiming and deadlock resolution."""
