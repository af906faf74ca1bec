"""Reading the files that people bring, however their tools saved them."""
