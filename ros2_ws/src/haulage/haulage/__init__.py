"""An open autonomous haulage stack for mines. This package holds its logic, and imports no ROS.

The names in `__all__` are the public API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from haulage._compat.importer import install
from haulage.errors import InputError, JobError

_MODULES = {
    "api": ("SimulationResult", "simulate"),
    "dispatch.api": ("AllocationResult", "allocate"),
    "site.geojson": ("load_site",),
    "site.model": ("Site",),
    "studies.api": ("study",),
    "studies.results": ("StudyResult",),
    "traffic.api": ("ScheduleResult", "schedule"),
}
__all__ = ["InputError", "JobError", "Site", "allocate", "load_site", "schedule", "simulate"]
__all__ += ["AllocationResult", "ScheduleResult", "SimulationResult", "StudyResult", "study"]

if TYPE_CHECKING:
    from haulage.api import SimulationResult, simulate
    from haulage.dispatch.api import AllocationResult, allocate
    from haulage.site.geojson import load_site
    from haulage.site.model import Site
    from haulage.studies.api import study
    from haulage.studies.results import StudyResult
    from haulage.traffic.api import ScheduleResult, schedule
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"haulage.{module}"), name)
        raise AttributeError(f"module 'haulage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


install()
