"""Referees, logs and scores. They read the simulator's ground truth."""
