# A whole list of places to inspect, or of those that have been inspected.

builtin_interfaces/Time stamp
Target[] targets
