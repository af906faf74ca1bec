"""Training of FusionPlanner: data sets, augmentation, the loss and the optimiser."""
