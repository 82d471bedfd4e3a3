"""How kernels are compiled: cached on disk where that is possible, and announced the first time."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def kernel(*, reorder_sums: bool = False) -> Callable[[F], F]:
    """Without `reorder_sums` the arithmetic is strict IEEE, and so the same on every processor.

    With it, do no arithmetic on complex numbers. numba compiles that once a process, with the options of whichever
    kernel comes first, so the rounding of all kernels would depend on the order of their first use.
    """

    def compile_lazily(function: F) -> F:
        options: dict[str, Any] = {
            "error_model": "numpy",
            "fastmath": {"reassoc", "contract"} if reorder_sums else False,
        }
        try:
            return _with_locked_cache(numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(**options)(function)  # type: ignore[return-value]

    return compile_lazily


def _with_locked_cache(dispatcher: Any) -> Any:
    """numba numbers its cache files without a lock, so workers that compile at once could take the same name."""
    if (cache := getattr(dispatcher, "_cache", None)) is not None:
        save = cache.save_overload

        def save_alone(*arguments: Any) -> None:
            with contextlib.suppress(OSError), FileLock(Path(cache.cache_path, "kernels.lock"), timeout=30):
                save(*arguments)

        cache.save_overload = save_alone
    return dispatcher


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            self.announced = True
            logging.getLogger("backhaul").warning(
                "Compiling numerical kernels; this takes some seconds, and is cached."
            )

    def on_end(self, compilation: Any) -> None:
        return


event.register("numba:compile", _Announcer())
