# The load that each busy truck is to haul. A load stands here until it has been delivered.

builtin_interfaces/Time stamp
Load[] loads
uint32 open_requests   # requests with tonnes that are not delivered yet
Refusal[] refused
string holder          # the truck that holds the leader token; empty from a site's own dispatch
uint64 term            # rises each time that the token changes hands
