"""Released constants that nothing uses any longer."""

COARSE = 4
FRAMES_A_SECOND = 120
KEY = bytes(16)
SPACING_M = 2.0
