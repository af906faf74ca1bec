"""The control room: a live view of the fleet, its alarms, and the operators' actions."""
