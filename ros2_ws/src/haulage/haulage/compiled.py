"""Numba's compiler, with its cache on, behind a decorator that keeps a function's type."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from numba import njit

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The plain version stays at hand as `py_func`."""
    return cast(Callable[Arguments, Result], njit(cache=True)(function))
