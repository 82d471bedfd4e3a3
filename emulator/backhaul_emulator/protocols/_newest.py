"""The newest value from each origin, however late or out of order values arrive."""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Stamped(NamedTuple, Generic[T]):
    """A value and when it was made."""

    made_at: float  # by the origin's clock, which does not go back at a restart
    value: T


class Newest(dict[int, Stamped[T]]):
    """A dictionary of the newest value from each origin, each with its `made_at` and `value`."""

    def offer(self, origin: int, made_at: float, value: T) -> bool:
        """Keep the value unless one as new is held. Says whether it was kept."""
        held = self.get(origin)
        if held is not None and held.made_at >= made_at:
            return False
        self[origin] = Stamped(made_at, value)
        return True

    def contents(self) -> dict[int, T]:
        """The values alone, by origin."""
        return {origin: held.value for origin, held in self.items()}

    def times(self) -> list[float]:
        """When each was made, as `node.step` takes it."""
        return [held.made_at for held in self.values()]


def latest(times: dict[int, float], others: dict[int, float]) -> dict[int, float]:
    """For each station in either dictionary, the later of its times."""
    if not others or others == times:
        return times
    return times | {station: max(time, times.get(station, time)) for station, time in others.items()}
