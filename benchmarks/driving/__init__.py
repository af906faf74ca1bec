"""The learned driver's speed and memory, real scans, the localiser and the safety gate."""
