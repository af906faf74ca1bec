"""Steering, throttle and brakes."""
