# A truck's trip, and how far along it the truck may drive. The limit never shrinks.

builtin_interfaces/Time stamp
string truck
uint32 trip          # rises by one for each trip; 0 is the truck standing at its start
string[] moves       # the names of the trip's moves in the site's network, in order
string goal          # the node where the trip ends
float64 length_m     # m, of the whole trip
float64 limit_m      # m along the trip; the truck stops here at the latest
string reason        # why the truck may go no further, in words; empty when nothing holds it
string waiting_for   # the truck that holds it up, or empty
uint32 revision      # rises when the moves beyond the limit change, or the speed limits do
float64[] limits_mps # m/s, a speed limit for each move, infinite for none; or empty
string[] single_file # roads, as "a>b", whose oncoming lane stays empty until the truck has left its own
float64 arrive_s     # s on the ROS clock, when the schedule has it at its goal; 0 if it cannot say
