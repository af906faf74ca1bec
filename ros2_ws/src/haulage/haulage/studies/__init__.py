"""Studies: many simulations, over fleet sizes, variants of a site, and seeds."""
