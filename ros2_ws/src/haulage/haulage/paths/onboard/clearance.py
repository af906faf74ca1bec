"""Whether a truck can pass a hazard within its own lane's reserved area."""

from haulage.messages import Hazard
from haulage.paths.evolution.checker import strikes
from haulage.paths.evolution.planner import Planner
from haulage.paths.evolution.scene import ROAD, Scene
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.onboard.window_selector import LEAD
from haulage.paths.survey import Survey


def room_to_pass(survey: Survey, lane: str, hazard: Hazard) -> bool:
    """Return whether the planner finds a path past on `lane`, without the oncoming lane."""
    path, areas = survey.stretches[lane].path, ReservedAreas(survey)
    if not (struck := strikes(path, survey.model, [hazard])):
        return True
    lead_m = LEAD * survey.model.length_m
    from_m, to_m = struck[0][0] - lead_m, struck[-1][1] + lead_m
    held = [b for b in areas.blocks(lane) if b.leave_m > from_m and b.enter_m < to_m]
    first, last = path.distance_m[:-1].searchsorted([from_m, to_m]).tolist()
    scene = Scene(survey.model, areas.round(held), path.pose(last), None, (hazard,), style=ROAD)
    planner = Planner(scene, path.pose(first))
    planner.evolve(400)
    return planner.best() is not None
