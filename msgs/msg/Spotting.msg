# Where and when a truck is to stand at a terminal or in a bay. It replaces the last one.

builtin_interfaces/Time stamp
string node        # it applies to each trip that ends here; empty withdraws it
bool moved         # false keeps the surveyed spot, and ignores x, y and yaw
float64 x          # m, of the middle of the rear axle, in the map frame
float64 y
float64 yaw        # rad, facing the way out
float64 arrive_s   # s on the ROS clock, when to come to rest there; zero for as soon as it can
