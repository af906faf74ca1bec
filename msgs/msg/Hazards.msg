# Every hazard that a truck or a base station believes in.

builtin_interfaces/Time stamp
Hazard[] hazards
