"""How kernels are compiled: cached on disk where that is possible, and announced the first time."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from backhaul_beamforming.numerics._kernel_cache import cache_on_disk

F = TypeVar("F", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0] + "."


def kernel(*, reorder_sums: bool = False) -> Callable[[F], F]:
    """Without `reorder_sums` the arithmetic is strict IEEE, and so the same on every processor.

    With it, do no arithmetic on complex numbers. numba compiles that once a process, with the options of whichever
    kernel comes first, so the rounding of all kernels would depend on the order of their first use.
    """

    def compile_lazily(function: F) -> F:
        fastmath = {"reassoc", "contract"} if reorder_sums else False
        dispatcher = numba.njit(error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)(function)
        if not numba.config.DISABLE_JIT:
            cache_on_disk(dispatcher)
        return dispatcher  # type: ignore[return-value]

    return compile_lazily


with suppress(ImportError, AttributeError):  # numba documents its events only for its own developers
    from numba.core import event

    class _Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, compilation: Any) -> None:
            if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
                self.announced = True
                logging.getLogger("backhaul").warning(
                    "Compiling numerical kernels; this takes some seconds, and is cached."
                )

        def on_end(self, compilation: Any) -> None:
            return

    event.register("numba:compile", _Announcer())
