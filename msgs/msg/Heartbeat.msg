# A node has finished its work for this instant.
# The simulator holds the clock at stamp + period_s until the next heartbeat comes.

builtin_interfaces/Time stamp
string node        # its full name, with the namespace
float64 period_s   # s
