"""When the packets of other traffic set out. Times are nanoseconds."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_impairments.units import SECOND

PACKET_BYTES = 1500
Times = NDArray[np.int64]
NO_TIMES: Times = np.zeros(0, np.int64)
_LARGEST_BLOCK = 4096
_FAR = 2.0**61  # beyond any run, and still an integer


class Flow(NamedTuple):
    """Other traffic from one node to another, at a mean bit rate."""

    source: int
    target: int
    rate: float
    pattern: str = "poisson"
    burst: int = PACKET_BYTES  # the bytes that set out together


def packet_time(rate: float) -> float:
    return 8 * SECOND * PACKET_BYTES / rate


def _block_sizes(packets_at_once: int = 1) -> Iterator[int]:
    """They start small, so that a quiet link stays cheap."""
    return (max(1, min(16 << min(block, 20), _LARGEST_BLOCK // packets_at_once)) for block in count())


def poisson(rate: float, rng: np.random.Generator, start: int = 0, burst: int = PACKET_BYTES) -> Iterator[Times]:
    """With a burst of several packets, it is the bursts that are Poisson."""
    packets, last = -(-burst // PACKET_BYTES), float(start)
    for size in _block_sizes(packets):
        times = rng.exponential(packets * packet_time(rate), size)
        times[0] += last
        last = times.cumsum(out=times)[-1]
        whole = (times if last < _FAR else np.minimum(times, _FAR)).astype(np.int64)
        yield whole.repeat(packets) if packets > 1 else whole


def _constant(flow: Flow, rng: np.random.Generator) -> Iterator[Times]:
    """From a random phase, so that flows are not in step."""
    first = rng.random()
    for size in _block_sizes():
        yield ((first + np.arange(size)) * packet_time(flow.rate)).astype(np.int64)
        first += size


PATTERNS: dict[str, Callable[[Flow, np.random.Generator], Iterator[Times]]] = {
    "poisson": lambda flow, rng: poisson(flow.rate, rng),
    "constant": _constant,
    "bursts": lambda flow, rng: poisson(flow.rate, rng, burst=flow.burst),
}


class Source:
    """Hands out endless blocks of times by the stretch. Where the stretches end changes no time."""

    def __init__(self, blocks: Iterator[Times]) -> None:
        self._blocks, self._rest = blocks, next(blocks)

    def take(self, until: int) -> Times:
        """Those before this time."""
        whole = []
        while self._rest[-1] < until:
            whole.append(self._rest)
            self._rest = next(self._blocks)
        cut = self._rest.searchsorted(until)
        part, self._rest = self._rest[:cut], self._rest[cut:]
        return np.concatenate([*whole, part]) if whole else part
