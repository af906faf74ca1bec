# The simulator's running score, from ground truth.

builtin_interfaces/Time stamp
uint32 loads        # loads dumped
float64 tonnes      # t dumped
uint32 collisions
uint32 deadlocks
