# A rule for the road between two nodes, in both directions.

string source
string target
bool closed
float64 speed_mps      # m/s, the limit; zero or infinity for none
string reserved_for    # the vehicle with a human driver that has the road to itself, or empty
string reason          # in words, for the operator
bool single_file       # work its two lanes as one, so that a truck may use both
