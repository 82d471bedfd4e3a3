"""What a way of summing offers the station."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.stations.summing._wire import Contribution

NUMBER_BYTES = 8


class Others(NamedTuple):
    """The sum of the other stations' contributions."""

    members: int  # a bit for each station that is in it
    gram: Complex | float
    vector: Real | float
    made_at: list[float]  # by this station's clock: the mean, and the oldest. Empty if there are no members
    dated: tuple[float, ...]  # for `node.step`: when each member's part was made, by that member's clock


NOBODY = Others(0, 0.0, 0.0, [], ())


class Sum(Protocol):
    """It is built from the node, the wire and the rule for silence."""

    def absorb(self, peer: int, part: Any, offset: float) -> None:
        """Take in a neighbour's part of a message. `offset` turns its times into this station's."""

    def others(self) -> Others:
        """Called once a step."""

    def offer(self, own: Contribution) -> None:
        """Set the contribution that the next messages carry."""

    def part_for(self, peer: int, precision: str) -> tuple[Any, int]:
        """What to send, and its size."""


def mask_of(stations: Iterable[int]) -> int:
    mask = 0
    for station in stations:
        mask |= 1 << station
    return mask


def stations_in(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
