# A place to inspect, by passing within sensor range of it during a window of time.

string id          # where it is a hazard's, the position follows the truck's belief
float64 x          # m, in the map frame
float64 y
float64 sigma_m    # m, the standard deviation of its position
float64 range_m    # m, from the middle of the rear axle
float64 opens_s    # s on the ROS clock
float64 closes_s   # s on the ROS clock; zero or infinity for never
float64 worth_m    # m of driving that a sight of it is worth
