"""The error that ends a run."""

from collections.abc import Sequence
from functools import cached_property
from traceback import FrameSummary, extract_tb

from backhaul_impairments.units import SECOND, format_time


class StationError(RuntimeError):
    """A station's code failed. `node` and `time` (virtual seconds) say where and when."""

    label: str | None = None  # the station's name, which the emulator does not know

    def __init__(self, node: int | None, t_ns: int, what: str) -> None:
        super().__init__(node, t_ns, what)
        self.node, self.time = node, t_ns / SECOND

    @cached_property
    def frames(self) -> Sequence[FrameSummary]:
        """Those that led to it. They are set by hand for a failure in another process."""
        return extract_tb(first_cause(self.__cause__).__traceback__) if self.__cause__ else ()

    def __str__(self) -> str:
        node, t_ns, what = self.args
        where = "the run" if node is None else f"node {self.label or node}"
        return f"{where} at {format_time(t_ns)} of virtual time: {what}"


def first_cause(cause: BaseException) -> BaseException:
    """The exception itself, or the first of a group."""
    while isinstance(cause, BaseExceptionGroup):
        cause = cause.exceptions[0]
    return cause
