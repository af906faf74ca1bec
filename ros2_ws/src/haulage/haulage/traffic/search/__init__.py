"""Safe-interval path planning (SIPP) for one truck, and the reservations that it avoids."""
