# The line that a truck's driver follows for one trip.

uint32 trip
nav_msgs/Path path    # of the middle of the rear axle; a step against the pose's heading is in reverse
float64[] speed_mps   # m/s, the most allowed at each pose; never negative
uint32 revision       # rises whenever the same trip gets another line
float64[] station_m   # m along the trip as its permit counts them, for each pose; empty for the path's own
uint32 permit_revision   # the revision of the permit that the line was made from
