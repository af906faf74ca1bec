"""Building the planner's scene for one window of a trip."""

from dataclasses import replace

from shapely.geometry.base import BaseGeometry

from haulage.messages import Hazard
from haulage.messages.paths import Machine
from haulage.paths.evolution.scene import ROAD, SIGMAS, YARD, Scene, reversing_in
from haulage.paths.onboard.active_route import ActiveRoute
from haulage.paths.onboard.line import points_at
from haulage.paths.onboard.trip import Trip, Window
from haulage.paths.onboard.window_selector import goal_of
from haulage.paths.onboard.world_model import ObstacleMonitor

TOP_MPS = 5.0
"""The speed limit off the surveyed line."""


def staged(
    course: ActiveRoute, trip: Trip, window: Window, ground: BaseGeometry, lookout: ObstacleMonitor
) -> Scene:
    model, given, goal = course.model, course.given, goal_of(course, trip, window)
    west, south, east, north = ground.bounds

    def is_near(x: float, y: float, reach_m: float) -> bool:
        return bool(west - reach_m < x < east + reach_m and south - reach_m < y < north + reach_m)

    known = *lookout.things, *lookout.bumps
    things = [t for t in known if is_near(t.x, t.y, t.length_m + t.width_m + SIGMAS * t.sigma_m)]
    source = trip.stretches[0].source
    leaves_a_spot = window.start_m == 0 and source in trip.survey.spots
    things += trip.face(source, course.start) if leaves_a_spot else []
    things += trip.face(window.spot, goal) if window.spot else []
    first, last = points_at(given, window.start_m, window.end_m)
    given_mps = float(given.speed_mps[first : last + 1].max())
    scene = Scene(
        model,
        ground,
        goal,
        hazards=tuple(thing for thing in things if isinstance(thing, Hazard)),
        machines=tuple(thing for thing in things if isinstance(thing, Machine)),
        targets=tuple(t for t in lookout.targets if is_near(t.x, t.y, t.range_m)),
        top_mps=min(TOP_MPS, given_mps, trip.top_mps(window, course.is_loaded)),
        style=YARD if window.spot or leaves_a_spot else ROAD,
    )
    if window.spot:
        return replace(scene, tail=reversing_in(model), due_s=trip.order(window).arrive_s)
    step = min(last, len(given.path.gears) - 1)
    curvature = float(given.path.curvatures[step].clip(-scene.tightest, scene.tightest))
    tail = curvature, float(given.path.gears[step]) * scene.ramp_m / 2
    return replace(scene, tail=tail, goal_mps=float(given.speed_mps[last]))
