"""Sets of stations as they travel: a bit for each station."""

from collections.abc import Iterable, Iterator


def mask_of(stations: Iterable[int]) -> int:
    mask = 0
    for station in stations:
        mask |= 1 << station
    return mask


def stations_in(mask: int) -> Iterator[int]:
    """In ascending order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class StationSet(int):
    """A mask that reads as a set, with `in`, `len`, `|`, `-` and iteration."""

    __slots__ = ()

    @classmethod
    def of(cls, stations: Iterable[int]) -> "StationSet":
        return cls(mask_of(stations))

    @property
    def size(self) -> int:
        """In bytes, on the wire, as for any integer."""
        return max(8, (self.bit_length() + 7) // 8)

    def isdisjoint(self, other: int) -> bool:
        return not self & other

    def __contains__(self, station: int) -> bool:
        return bool(self >> station & 1)

    def __iter__(self) -> Iterator[int]:
        return stations_in(self)

    def __len__(self) -> int:
        return self.bit_count()

    def __or__(self, other: int) -> "StationSet":
        return StationSet(int.__or__(self, other))

    def __sub__(self, other: int) -> "StationSet":
        return StationSet(self & ~other)

    def __repr__(self) -> str:
        return f"StationSet.of({list(self)})"
