# The emergency stops that one node has heard and keeps. A gate obeys each that is new to it.

builtin_interfaces/Time stamp
string sender      # a truck's name, or the full name of another node
string[] topics    # the stop topics that are pressed, by their full names
uint32[] serials   # one for each topic; it changes when the stop is pressed anew
