"""What a problem is. It hands each station its share, and scores what they publish. Nothing flows back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from backhaul._inputs.files import Inputs
from backhaul._inputs.user_code import UserCode
from backhaul._keys.parts import Family, Part
from backhaul._keys.values import key
from backhaul_analysis import Criteria
from backhaul_emulator import random_stream
from backhaul_emulator.records import Record

Published = Sequence[dict[str, Any] | None]  # None for a crashed station
Site = tuple[float, float, float | None]  # metres east, north and, if it is known, up
Scores = dict[str, float | None]
Solution = dict[str, NDArray[Any]]


class Drop(NamedTuple):
    """The stations' places, as rows of [x, y] in metres, and the side of the square that holds them."""

    positions: NDArray[np.float64]
    side: float


class Demand(NamedTuple):
    """One user's data: its bit rate, what that adds to the objective, and the stations that need it."""

    bit_s: float
    worth: float
    stations: list[int]


class WayAround(NamedTuple):
    """The hops after which a station's news is back, and the nanoseconds that it waits for the link of each."""

    hops: float = 2
    wait: int = 0


@dataclass(frozen=True)
class RunContext:
    """What a problem and an algorithm may know of the run that they are part of."""

    seed: int
    nodes: int
    links: int
    compute: tuple[int, ...]  # nanoseconds of each station's step
    shortest_step: int  # nanoseconds that any step takes at least, but for jitter
    longest_delay: int  # of a link, within the run
    inputs: Inputs
    code: UserCode
    clock: Callable[[], float]  # seconds since the run began
    sites: tuple[Site, ...] = ()  # of the stations, if the topology places them
    labels: tuple[str, ...] = ()  # of the stations
    duration: int = 0  # nanoseconds
    switches: tuple[str, ...] = ()  # their labels
    speed: float | None = None  # of the quickest station, in operations a second
    directed: bool = False
    way_around: WayAround = WayAround()  # noqa: RUF009 (it cannot change)
    usual_rate: float = math.inf  # bit/s, the median of the links' at the start
    fleeting: bool = False  # the links take turns, so the graph may never be connected at one time

    @property
    def steps_in_flight(self) -> float:
        """How many steps' messages a link can hold at once."""
        return 2 + self.longest_delay / self.shortest_step

    @property
    def steps_around(self) -> float:
        """About how many a station takes until its news is back."""
        return self.way_around.hops * (self.steps_in_flight + self.way_around.wait / self.shortest_step)

    def with_steps_of(self, operations: float) -> Self:
        """For a problem in which no step has fewer operations than these."""
        if not self.speed:
            return self
        return replace(self, shortest_step=max(self.shortest_step, round(operations * 1e9 / self.speed)))

    @property
    def streams(self) -> Callable[..., np.random.Generator]:
        """Random streams by name, and by any further numbers."""
        return partial(random_stream, self.seed)


class Problem:
    """One run's instance of a problem. Building one only checks the input; `prepare` does the heavy work."""

    criteria = Criteria()
    memory_need = 0.0  # bytes
    has_users = False  # whose data a gateway could feed
    has_kernels = False  # compiled ones, which take time to load
    scores_gradients = False  # its solution then has what the metrics stationarity and tracking_error need
    scored: frozenset[str] | set[str] = frozenset()  # the published names that `score` reads

    def __init__(self, context: RunContext) -> None:
        self.context = context

    def check(self) -> None:
        """Whatever can be checked only once the algorithm has adapted the problem."""

    def prepare(self) -> None:
        """Draw whatever the stations will be given."""

    def local(self, node: int) -> Any:
        """The station's share, which becomes `node.local`."""
        return None

    def set_apart(self, process: int) -> None:
        """In a live station's process, which has a copy of the problem: let shared generators draw other numbers."""

    def unknowns(self) -> int:
        """The real numbers in x, for an algorithm that needs each share to have `start` and `gradient(x)`."""
        raise NotImplementedError

    def smoothness(self) -> float:
        """L, the greatest Lipschitz constant of those gradients. It is taken as 1 where it is not known."""
        return 1.0

    def watcher(self) -> Callable[[int, int, dict[str, Any]], int] | None:
        """For a problem that must see every publication, and not only the latest: see the emulator's `Watcher`."""
        return None

    def score(self, t_ns: int, published: Published) -> Scores:
        return {}

    def solution(self) -> Solution | None:
        """The state that was scored last. None stands for whatever the stations published."""
        return None

    def demands(self) -> list[Demand]:
        """Of the state that was scored last."""
        return []

    def closing(self) -> Record:
        """More fields for the end record."""
        return {}


class ProblemKeys(Part):
    """A kind of problem, with its keys."""

    # Keys that change how well the optimum can be found or what is reported, and not the optimum itself.
    incidental: ClassVar[tuple[str, ...]] = ("metrics",)

    metrics: Annotated[list[str], Field(min_length=1, max_length=100)] | None = key(
        None, 'More metrics to score: built-in names, or your own as "file.py:name"'
    )

    def build(self, context: RunContext) -> Problem:
        raise NotImplementedError

    def implied_nodes(self, inputs: Inputs) -> int | None:
        """The number of stations, where the keys settle it."""
        return None

    def usual_nodes(self) -> int | None:
        """The number of stations where nothing settles it, if that differs from the topology's default."""
        return None

    def drop(self, nodes: int, seed: int) -> Drop | None:
        """Where the problem puts the stations, if a geometric backhaul is to follow that."""
        return None

    def essence(self) -> dict[str, Any]:
        """Two runs in which this is equal have the same score to be had."""
        incidental = {name for part in self.parts() for name in getattr(part, "incidental", ())}
        return {name: value for name, value in self.resolved().items() if name not in incidental} | {"": self.chosen_as}


PROBLEMS = Family(
    "problem.kind",
    __package__,
    ProblemKeys,
    'beamforming, average, least-squares, logistic, your own as "file.py:Class", or none for no score',
)


def finite(**scores: float) -> Scores:
    return {name: float(score) if math.isfinite(score) else None for name, score in scores.items()}
