"""What the tests of the whole system share, beside their fixtures."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def needed(thing, reason):
    """Skip without `thing`, except in CI, where that is a failure."""
    if not thing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return thing
