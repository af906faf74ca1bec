"""Travel times and stations, against hand figures, bodies, a peer and queueing theory."""
