# The most that a truck may drive at now, for a reason that its route does not know.

builtin_interfaces/Time stamp
float64 speed_mps   # m/s; infinity for no limit
string reason
