"""Set-ups of the simulation: workloads, events, faults and test courses."""
