"""What the parts tell each other. `haulage_msgs` has a message for each, with the same fields.

Each one states a whole condition and not a change, and is sent again and again. So one that is
lost or doubled does no harm.
"""

from haulage.messages.dispatch import Load, Phase, TruckStatus
from haulage.messages.driving import DriveCommand, Motion
from haulage.messages.hazards import Cleanup, Hazard, HazardKind
from haulage.messages.traffic import Permit, Restriction

__all__ = [
    "Cleanup",
    "DriveCommand",
    "Hazard",
    "HazardKind",
    "Load",
    "Motion",
    "Permit",
    "Phase",
    "Restriction",
    "TruckStatus",
]
