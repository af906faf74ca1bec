# The line that a truck's driver follows for one trip.

uint32 trip
nav_msgs/Path path    # of the middle of the rear axle; a step against the pose's heading is in reverse
float64[] speed_mps   # m/s, the most allowed at each pose; never negative
