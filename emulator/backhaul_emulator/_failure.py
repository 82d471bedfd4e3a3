"""The error that ends a run."""

from backhaul_impairments.units import SECOND, format_time


class StationError(RuntimeError):
    """A station's code failed. `node` and `time` (virtual seconds) say where and when."""

    label: str | None = None  # the station's name, which the emulator does not know

    def __init__(self, node: int | None, t_ns: int, what: str) -> None:
        super().__init__(node, t_ns, what)
        self.node, self.time = node, t_ns / SECOND

    def __str__(self) -> str:
        node, t_ns, what = self.args
        where = "the run" if node is None else f"node {self.label or node}"
        return f"{where} at {format_time(t_ns)} of virtual time: {what}"
