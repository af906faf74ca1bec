# What a truck's safety gate is doing, and where it has the truck.

uint8 PASS=0
uint8 SLOW=1
uint8 STOP=2

builtin_interfaces/Time stamp
string truck
uint8 action
string reason       # why it slows or stops the truck, in words
bool held           # it holds the truck for the control room
uint64 serial       # of the last orders that it heard
float64 x           # m, of the middle of the rear axle, in the map frame; not a number without a pose
float64 y
float64 yaw         # rad
float64 speed_mps   # m/s; negative in reverse; not a number without a fresh pose
