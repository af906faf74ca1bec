"""The fleet scheduler, beside its paper."""
