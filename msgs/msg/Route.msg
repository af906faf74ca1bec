# The line that a truck's driver follows for one trip.

uint32 trip
nav_msgs/Path path     # of the middle of the rear axle; poses that face backwards mean reversing
float64[] distance_m   # m along the trip, for each pose
float64[] speed_mps    # m/s, the most allowed at each pose; never negative
