"""The gate's state that is kept across a restart."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from haulage.driving.gate.gate import Gate

CELL_M = 0.2
MOST_POINTS = 400


@dataclass(frozen=True, slots=True)
class GateCheckpoint:
    """The emergency stops that are pressed, and x, y and height of the obstacles on its way.

    The truck rolls on while it brakes without a gate, so an obstacle may enter the blind zone.
    """

    buttons: tuple[str, ...] = ()
    obstacles: tuple[tuple[float, float, float], ...] = ()
    lidars: tuple[str, ...] = ()
    """The frames of the LiDARs that it needs, if they are several."""
    clear_cells: tuple[tuple[int, int], ...] = ()
    """The ground in its blind zones that it has seen to be clear, at about `clear_s`."""
    clear_s: float = 0.0

    @classmethod
    def of(cls, gate: Gate) -> Self:
        """Keep the lowest point of each cell, for the cells that are nearest to the truck."""
        points, motion = gate.lookout.points, gate.inputs.motion
        points = points[points[:, 2].argsort()]
        cells = (points[:, :2] / CELL_M).round() @ (1, 1j)
        points = points[np.unique(cells, return_index=True)[1]]
        if motion and len(points) > MOST_POINTS:
            nearest = np.hypot(points[:, 0] - motion.x, points[:, 1] - motion.y).argsort()
            points = points[nearest[:MOST_POINTS]]
        obstacles = tuple((x, y, z) for x, y, z in points.round(2).tolist())
        lidars = needed if len(needed := gate.lidars.needed) > 1 else []
        clear_s, clear = gate.lookout.coverage.clear_ground() if gate.needs_coverage else (0.0, [])
        return cls(gate.inputs.buttons, obstacles, tuple(lidars), tuple(clear), clear_s)

    def remind(self, gate: Gate) -> None:
        """Restore the state. The gate also waits for any stop pressed while it was down."""
        for button in self.buttons:
            gate.inputs.emergency(button, True)
        gate.lookout.remember(np.array(self.obstacles).reshape(-1, 3))
        gate.lidars.expect(self.lidars)
        gate.lookout.coverage.recall(self.clear_s, self.clear_cells)
        gate.inputs.rejoin()
