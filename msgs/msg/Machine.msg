# A parked machine, as a box. Its position is an estimate.

string id
float64 x          # m, of its middle, in the map frame
float64 y
float64 yaw        # rad
float64 length_m   # m, in the direction yaw
float64 width_m
float64 sigma_m    # m, the standard deviation of its position
