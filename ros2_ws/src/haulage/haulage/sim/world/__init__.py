"""The simulated mine: terrain, vehicle physics, shovels, dumps and obstacles."""
