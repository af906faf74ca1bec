"""MiningNav: lane keeping, recovery and navigation, on any site and for any driver."""
