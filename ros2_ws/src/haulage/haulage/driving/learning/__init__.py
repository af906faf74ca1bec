"""Teaching the network to drive: data sets, their augmentation, the loss and the training."""
