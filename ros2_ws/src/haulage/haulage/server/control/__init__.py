"""The control room: what the site says of itself, as one picture, and what an operator may do."""
