"""Dispatch: allocation of haul requests to trucks."""
