"""The decorators for Numba kernels.

Numba takes long to load, so a module of kernels is imported by the function that needs it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from pysurvey.kernel_cache import KernelCache, source_of
from pysurvey.progress import COMPILING, announce

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and keep the result beside the source or in the user's cache."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    """A small function that only kernels call. It is inlined, and cached as part of them."""
    source_of(function.__module__)  # As it was loaded, in case an upgrade replaces it meanwhile.
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", forceinline=True, **options)(function))


class _Notice(event.Listener):
    def on_start(self, event: Any) -> None:
        announce(COMPILING)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
