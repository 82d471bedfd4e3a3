"""When a station that has gone quiet is given up, and what the log says of that."""

from collections.abc import Iterable

from backhaul_emulator._node import Node

TRANSITS_TO_WAIT = 3
_LIMITS_OF_PATIENCE = 10


class Silence:
    """A source may be quiet for `timeout` seconds, or for three transit times if its news takes longer to arrive.

    `patience` is how many times that long it gets while working links lead to it, so that a burst of loss is no death.
    """

    USUAL_TIMEOUT = 0.05

    def __init__(self, node: Node, timeout: float = USUAL_TIMEOUT, *, patient: bool = False) -> None:
        self.timeout = timeout
        self.patience = _LIMITS_OF_PATIENCE if patient else 1
        self._node = node

    def limit(self, transit: float) -> float:
        """For how long a source may be quiet, if its news takes `transit` seconds to arrive."""
        return max(self.timeout, TRANSITS_TO_WAIT * transit)

    def is_silent(self, made_at: float, arrived_at: float, now: float) -> bool:
        """Whether a source is past its limit, given the times of its newest news."""
        return now - arrived_at > self.limit(arrived_at - made_at)

    def report(self, given_up: Iterable[int], taken_back: Iterable[int] = ()) -> None:
        """Log the stations that have just fallen silent, and those that are heard again."""
        for station in sorted(given_up):
            log_given_up(self._node, station, ", which is silent")
        for station in sorted(taken_back):
            log_taken_back(self._node, station)


def log_given_up(node: Node, station: int, why: str = "") -> None:
    node.log.info(f"gave up station {station}{why}", station=station)


def log_taken_back(node: Node, station: int) -> None:
    node.log.info(f"took back station {station}", station=station)
