"""FusionPlanner: the learned driver."""
