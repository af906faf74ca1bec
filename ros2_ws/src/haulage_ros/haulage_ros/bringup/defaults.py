"""Defaults and help texts that `demo` and the launch files share. It imports nothing heavy."""

DEFAULT_TRUCKS = 3
DEFAULT_MINUTES = 17.0
MOST_TRUCKS = 24
"""Limited by memory: a truck runs three processes."""

DRIVER_HELP = (
    "fusion, tracker, MODULE:CLASS or an entry point. "
    "The default is fusion, or tracker for a truck model that has no weights."
)
DISPATCH_HELP = "The dispatch policy: default, MODULE:CLASS or an entry point."
SCHEDULER_HELP = "The traffic scheduler: default, MODULE:CLASS or an entry point."
VEHICLE_HELP = (
    "The interface to the drive-by-wire: can, MODULE:CLASS or an entry point. "
    "Without one, drive_command and chassis are the truck's own topics."
)
STATIONS_HELP = "A table of the shovels' and dumps' rates, times and grade windows."
POSES_HELP = "Write each vehicle's true poses to poses.csv."
PACE_HELP = "Speed as a multiple of real time. At 0 the clock runs in lockstep with the nodes."
OUTAGES_HELP = "GNSS outages per truck and hour, each of about 10 s."
SCANS_HELP = "Record every scan in the bag, not one every 10 s."
PARAMS_HELP = "A file of ROS parameters, which override all others."
RESPAWN_HELP = "Restart a process that dies or hangs."
HANG_HELP = "Seconds for which a process may be blocked before it is killed as hung. 0 for never."
