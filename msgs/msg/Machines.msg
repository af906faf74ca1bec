# All the machines that are parked where trucks drive. One that is left out has gone.

builtin_interfaces/Time stamp
Machine[] machines
