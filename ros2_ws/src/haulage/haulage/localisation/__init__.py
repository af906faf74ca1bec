"""The truck's pose from GNSS, an IMU and wheel speed."""
