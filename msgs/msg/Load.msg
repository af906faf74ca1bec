# One truckload of a haul request.

string id        # unique: the request's id, a slash and a count
string request   # the request's id
string truck     # the truck that hauls it
string source    # the node where it is loaded
string target    # the node where it is dumped
float64 tonnes   # t
uint64 serial    # rises with each load that the request store gives; zero without a store
bool recalled    # dispatch wants it back, unless the truck has begun to load it
