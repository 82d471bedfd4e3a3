"""The sum by relaying every contribution over every path: quick, but a message grows with the network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from backhaul_beamforming.numerics._matrices import square
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.stations.summing._packing import Contribution, Packer, Rounded
from backhaul_beamforming.stations.summing._sums import NUMBER_BYTES
from backhaul_emulator import Node, Relay, Silence, StationSet, Summed, size_of

_LABEL_BYTES = 3 * NUMBER_BYTES  # the origin and both times
_SMOOTHING = 0.1
_TURNS_HEARD_DIRECTLY = 6


@dataclass(slots=True)
class _Held:
    """An origin's newest contribution."""

    stamp: float  # by the origin's clock, which only tells newer from older
    made_at: float  # by this station's
    transit: float  # the usual one. Judging silence by it keeps a straggler from reviving a dead origin
    neighbours: StationSet
    forms: dict[str, Rounded]  # by precision
    unpacked: Contribution | None = None


class RelayedSum:
    """The toolkit's relay chooses what to pass on. Each hop dates that by its own clock, and rounds it for its link."""

    def __init__(self, node: Node, packer: Packer, silence: Silence) -> None:
        self._node, self._packer, self._silence = node, packer, silence
        self._relay = Relay(node, _TURNS_HEARD_DIRECTLY)
        self._held: dict[int, _Held] = {}
        self._in_use: list[tuple[int, float, _Held]] = []  # as the relay's entries

    def absorb(self, peer: int, part: Any, offset: float) -> None:
        now = self._node.now
        for origin, stamp, (made_at, neighbours, rounded) in self._relay.absorb(peer, part):
            made_at = min(made_at + offset, now)
            transit = now - made_at
            if before := self._held.get(origin):
                transit = before.transit + _SMOOTHING * (transit - before.transit)
            self._held[origin] = _Held(stamp, made_at, transit, neighbours, {rounded.precision: rounded})

    def others(self) -> Summed:
        self._in_use = self._not_silent()
        if not self._in_use:
            return Summed()
        origins, stamps, held = zip(*self._in_use, strict=True)
        factors, vectors, levels = zip(*map(self._contribution, held), strict=True)
        arrays = square(np.concatenate(factors, axis=2)), sum(vectors[1:], vectors[0]), sum(levels[1:], levels[0])
        count(len(held) * (len(vectors[0]) + levels[0].size))
        times = [each.made_at for each in held]
        return Summed(StationSet.of(origins), arrays, sum(times) / len(times), min(times), stamps)

    def offer(self, own: Contribution) -> None:
        now, neighbours = self._node.now, StationSet.of(self._node.neighbours)
        self._relay.offer(_Held(now, now, 0.0, neighbours, {}, own))

    def part_for(self, peer: int, precision: str) -> tuple[Any, int]:
        direct, *needed = self._relay.part_for(peer, self._in_use)
        part, size = [direct], size_of(direct)
        for origin, stamp, held in needed:
            rounded = held.forms.get(precision) or self._pack(held, precision)
            part.append((origin, stamp, (held.made_at, held.neighbours, rounded)))
            size += _LABEL_BYTES + held.neighbours.size + rounded.size
        return part, size

    def _not_silent(self) -> list[tuple[int, float, _Held]]:
        now, silence = self._node.now, self._silence
        entries, linked = [], None
        for origin, held in self._held.items():
            limits_quiet = (now - held.made_at - held.transit) / silence.limit(held.transit)
            if limits_quiet > silence.patience:
                continue
            if limits_quiet > 1:
                linked = linked or self._linked()
                if origin not in linked:
                    continue
            entries.append((origin, held.stamp, held))
        return entries

    def _linked(self) -> StationSet:
        """The stations to which a path of working links leads, by what each last said of its neighbours."""
        reached, frontier = StationSet.of([self._node.id]), StationSet.of(self._node.neighbours)
        while frontier:
            reached, beyond = reached | frontier, StationSet()
            for station in frontier:
                if station in self._held:
                    beyond |= self._held[station].neighbours
            frontier = beyond - reached
        return reached

    def _contribution(self, held: _Held) -> Contribution:
        if held.unpacked is None:
            held.unpacked = self._packer.unpack(next(iter(held.forms.values())))
        return held.unpacked

    def _pack(self, held: _Held, precision: str) -> Rounded:
        return held.forms.setdefault(precision, self._packer.pack(self._contribution(held), precision))
