# A truck's standing in the election of the leader token's holder.

builtin_interfaces/Time stamp
string truck
float64 burden   # its computer's load for each core, plus what its truck's state adds; lowest wins
uint64 term      # the term in which it holds the token, or zero
bool ready       # it holds the token, and has built what it needs to solve
