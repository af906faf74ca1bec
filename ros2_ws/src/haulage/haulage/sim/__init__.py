"""The simulated mine, and the referees that score a run."""
