"""Allocation against published values and peers, and dispatch in shifts and under faults."""
