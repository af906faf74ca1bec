"""Fixtures for tests of the whole system."""
