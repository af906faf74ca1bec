"""Seeing road hazards, believing in them and telling other trucks."""
