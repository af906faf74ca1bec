# How far a driver has come along its route.

builtin_interfaces/Time stamp
uint32 trip
float64 progress_m   # m along the trip; never past the permit's limit
