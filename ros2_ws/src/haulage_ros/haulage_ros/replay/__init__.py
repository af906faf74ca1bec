"""`haulage replay`: a bag through the truck's own nodes, with no DDS between them."""
