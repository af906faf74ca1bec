"""The link to a truck's drive-by-wire: the plug-in interface, and the CAN bridge."""
