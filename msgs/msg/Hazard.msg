# A hazard as one truck believes it to be.

uint8 ROCK=0
uint8 POTHOLE=1
uint8 DITCH=2

string id
uint8 kind
float64 x            # m, of its middle, in the map frame
float64 y
float64 length_m     # m, in the direction yaw
float64 width_m
float64 height_m     # m; negative for a hole
float64 yaw          # rad
float64 sigma_m      # m, the standard deviation of its position
float64 confidence   # from 0 to 1
string road          # as "from>to"
float64 along_m      # m along that road
