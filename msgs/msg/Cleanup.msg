# A call to clear the road between two nodes.

string id        # the hazard's
string source
string target
float64 x        # m, in the map frame
float64 y
string what      # in words
bool done        # the road has been seen or reported to be clear
