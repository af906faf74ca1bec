"""Road hazards: seeing them, sharing them, and being warned in time."""
