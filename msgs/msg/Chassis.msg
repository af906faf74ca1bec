# What the truck measures of itself, beside its odometry.

builtin_interfaces/Time stamp
float64 steering_rad   # rad, at the front wheels; positive turns left
float64 payload_t      # t
float64 speed_mps      # m/s, from the wheels; negative in reverse
string fault           # why the vehicle has broken down, in words; empty while it is sound
