"""Road hazards: detection, each agent's hazard map (its belief), and sharing by radio."""
