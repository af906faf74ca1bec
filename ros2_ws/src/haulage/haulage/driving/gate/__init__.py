"""The safety gate: classical code that has the last word on every command."""
