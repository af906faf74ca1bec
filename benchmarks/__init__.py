"""What measures the figures in the docs. Each script's `measure` yields the rows of a table."""
