"""The whole stack on the in-process bus: fault campaigns, speed, and agreement with DDS."""
