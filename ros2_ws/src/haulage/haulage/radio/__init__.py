"""XBee radios, real and emulated."""
