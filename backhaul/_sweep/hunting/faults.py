"""Random faults, apart from any graph."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul._keys.values import choose
from backhaul_userinput import InputError, error_context

KINDS = ("crash", "partition", "outage", "one-way", "loss")
_MOST_DRAWN = 4
_MOST_KEPT = 6  # as variations add more
_PLACES = 2**30
_LOSSES = (1.0, 1.0, 0.9, 0.5)
_FROM_THE_START = 0.1  # this and the next four are chances
_AGAIN = 0.2
_NEAR_THE_LAST = 0.3
_TO_THE_END = 0.15
_FOR_GOOD = 0.3


class Fault(NamedTuple):
    """Something that fails at `start`, and works again at `end`. Times are nanoseconds."""

    kind: str
    place: int  # which node or direction of a link, modulo their number
    start: int
    end: int | None  # None for never
    extent: float = 0.0  # below 1: how much of the graph a partition or a burst of loss takes in
    loss: float = 1.0  # the share of the messages that a burst takes


Faults = tuple[Fault, ...]


def read_kinds(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """Texts such as "crash,loss", "all" or "none". Without any, all kinds."""
    if given is None:
        return KINDS
    texts = given if isinstance(given, list | tuple | set) else [given]
    with error_context("--faults"):
        names = {choose(name.strip(), (*KINDS, "all", "none")) for text in texts for name in str(text).split(",")}
        if "none" in names and len(names) > 1:
            raise InputError("none does not combine with a kind of fault")
    return tuple(kind for kind in KINDS if kind in names or "all" in names)


def last_change(faults: Faults) -> int:
    return max((fault.end or fault.start for fault in faults), default=0)


class Dice:
    """Draws faults that lie within the first `window` nanoseconds. They may be briefer than a station's `step`."""

    def __init__(self, rng: np.random.Generator, kinds: Sequence[str], permanent: bool, window: int, step: int) -> None:
        self._rng, self._kinds, self._permanent = rng, kinds, permanent
        self._window, self._briefest = window, max(1, min(step // 4, window // 30))

    def schedule(self) -> Faults:
        faults: Faults = ()
        for _ in range(self._rng.integers(1, _MOST_DRAWN + 1)):
            faults += (self._fault(faults),)
        return faults

    def variation(self, faults: Faults) -> Faults:
        """With one fault more, or with one of them at another time or place."""
        faults = tuple(fault for fault in faults if last_change((fault,)) <= self._window)
        if not faults or (len(faults) < _MOST_KEPT and self._happens(1 / 3)):
            return (*faults, self._fault(faults))
        index, new = self._rng.integers(len(faults)), self._fault(())
        if self._happens(1 / 2):
            changed = faults[index]._replace(start=new.start, end=new.end)
        else:
            changed = faults[index]._replace(place=new.place, extent=new.extent)
        return (*faults[:index], changed, *faults[index + 1 :])

    def _fault(self, earlier: Faults) -> Fault:
        """Some repeat the last one. Others strike just after it has begun or ended, when an algorithm is busy."""
        rng, latest = self._rng, self._window - self._briefest
        kind, place = str(rng.choice(self._kinds)), int(rng.integers(_PLACES))
        start = 0 if self._happens(_FROM_THE_START) else self._time(latest)
        last = earlier[-1] if earlier else None
        if last and last.end and self._happens(_AGAIN):
            kind, place, start = last.kind, last.place, last.end + self._time(latest - last.end)
        elif last and self._happens(_NEAR_THE_LAST):
            change = last.end if last.end and self._happens(1 / 2) else last.start
            place, start = last.place + int(rng.integers(2)), change + self._time(self._window // 20)
        start = max(0, min(start, latest))
        room = self._window - start
        end = start + max(1, _round_time(room) if self._happens(_TO_THE_END) else self._time(room))
        lasts = self._permanent and self._happens(_FOR_GOOD)
        return Fault(kind, place, start, None if lasts else end, rng.random(), float(rng.choice(_LOSSES)))

    def _time(self, most: int) -> int:
        """Half are spread in ratios, since much happens in the first few steps, and a brief fault can go unnoticed."""
        least, most, share = self._briefest, max(most, self._briefest), self._rng.random()
        return _round_time(least * (most / least) ** share if self._happens(1 / 2) else least + share * (most - least))

    def _happens(self, chance: float) -> bool:
        return self._rng.random() < chance


def _round_time(time: float) -> int:
    """Down to two digits."""
    unit = 10 ** max(0, math.floor(math.log10(max(1, time))) - 1)
    return int(time // unit * unit)
