"""The interface of a traffic scheduler."""

from abc import ABC


class Scheduler(ABC):  # noqa: B024
    """Decides which truck has the right of way."""
