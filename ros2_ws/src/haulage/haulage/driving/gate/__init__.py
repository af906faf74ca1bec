"""The safety gate: classical code that checks, limits or overrides every drive command."""
