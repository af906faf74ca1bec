"""Path planning: the survey of a site's drivable lines, and replanning on board."""
