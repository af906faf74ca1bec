"""Mirroring of the network's inputs for left-hand traffic, since it is trained to keep right."""

import numpy as np

from haulage.driving.fusion.behaviour import HEADING, OFFSET, ROUTE
from haulage.driving.fusion.prediction import Lateral, Situation
from haulage.site.model import Singles


def mirrored_scan(scan: Singles) -> Singles:
    return np.asarray(scan * np.array([1, -1, 1, 1], np.float32))


def mirrored_situation(told: Situation) -> Situation:
    measurements = told.measurements.copy()
    measurements[[OFFSET, HEADING]] *= -1
    measurements[ROUTE:] *= -1
    lateral = (Lateral.STRAIGHT, Lateral.RIGHT, Lateral.LEFT)[told.lateral]
    return told._replace(measurements=measurements, lateral=lateral)
