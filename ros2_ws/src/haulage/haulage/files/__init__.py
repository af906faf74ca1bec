"""Reading users' files, whichever program or locale saved them."""
