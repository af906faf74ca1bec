# What a driver asks of the truck.

builtin_interfaces/Time stamp   # of the odometry that this answers
float64 steering_rad   # rad, at the front wheels; positive turns left
float64 throttle       # 0 to 1, of the traction available at this speed
float64 retarder       # 0 to 1, of the electric brake, which fades out near 5 km/h
float64 brake          # 0 to 1, of the mechanical brake
bool reverse           # the gear, which changes only at a standstill
float64 uncertainty    # a learned driver's standard deviation of its steering, as a share of full lock
