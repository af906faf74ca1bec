# The control room's stops. A gate whose truck is in neither list stays as it is, so a server that
# has lost its store releases nothing.

builtin_interfaces/Time stamp
uint64 serial       # the number of the last stop or release in the control room's log
bool stop_all       # every truck is to stand, whether it is listed or not
string[] stopped    # the trucks that are to stand
string[] released   # the trucks that may go on
