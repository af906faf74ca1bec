# What a truck is doing and where it wants to go. Each message tells the whole state.

uint8 IDLE=0
uint8 TO_LOAD=1
uint8 LOADING=2
uint8 TO_DUMP=3
uint8 DUMPING=4
uint8 TO_FUEL=5
uint8 REFUELLING=6

builtin_interfaces/Time stamp
string truck
uint8 phase
string load          # the id of the load in hand, or empty
string delivered     # the id of the last load that it delivered, or empty
string destination   # the node where it wants to be, or empty
string node          # the node where its last trip ended; empty while a trip is under way
uint32 trip          # the trip that it is on or has finished, as numbered by traffic
float64 progress_m   # m along that trip
float64 payload_t    # t
uint64 serial        # the highest serial of the loads that it has taken or given back
string returned      # the id of the last load that it gave back, or empty
string fault         # why it is out of service, or empty
bool located         # whether x and y hold a fresh pose
float64 x            # m, of the middle of the rear axle, in the map frame
float64 y
bool gauged          # whether fuel_level holds a reading
float64 fuel_level   # the share of its tank or battery that is left
