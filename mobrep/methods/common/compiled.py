"""Loops compiled by numba. It is slow to import, so import their modules where they are called."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """Serial, so that digits do not depend on the number of workers.

    Division by zero gives NaN or infinity, as in NumPy. Positions are not checked against bounds.
    """
    return _compile(loop, error_model="numpy")


def compiled_sums(loop: Loop) -> Loop:
    """Likewise, but several terms of a sum may be added at once, as BLAS does."""
    return _compile(loop, error_model="numpy", fastmath={"reassoc"})


def _compile(loop: Loop, **options: Any) -> Loop:
    try:
        return cast(Loop, numba.njit(loop, cache=True, **options))
    except RuntimeError:  # no folder for the cache can be written, so each process compiles
        return cast(Loop, numba.njit(loop, **options))
