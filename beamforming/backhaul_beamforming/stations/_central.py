"""The settings of a centralised design, and the yardstick form of it, which knows every channel for free."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

from backhaul_beamforming._cascade import LocalChannel
from backhaul_beamforming._estimate import ChannelEstimate
from backhaul_beamforming._joint import Design
from backhaul_beamforming._system import Radio, Specification
from backhaul_beamforming.stations._common import publish
from backhaul_emulator import Node, Station


@dataclass(frozen=True)
class Central:
    """How a centralised design is made, and how often. Times are seconds.

    The RIS–user channel is one station's estimate, so each gain has `samples` samples.
    """

    design: Callable[[Sequence[LocalChannel], Specification], Design]
    samples: int = 1
    hub: int = 0
    solve_time: float = 0.0
    period: float | None = None  # between designs; None designs once
    timeout: float = 1.0  # the hub then designs for the stations that it has heard
    payload: str = "float64"


def central_for_free(central: Central) -> Station:
    """No real station could run this: the stations pool their radios, outside the network and in no time."""
    pooled: dict[int, dict[int, Radio]] = {}  # the stations that are alive in a cycle

    @lru_cache(maxsize=1)
    def design(cycle: int) -> tuple[list[int], Design]:
        radios = dict(sorted(pooled.pop(cycle).items()))
        channels: list[LocalChannel] = []
        for radio in radios.values():
            estimate = ChannelEstimate(radio.sample(), math.inf)
            for _ in range(central.samples - 1):
                estimate.add(radio.sample())
            channels.append(estimate.mean._replace(ris_ue=channels[0].ris_ue) if channels else estimate.mean)
        return list(radios), central.design(channels, radio.spec)

    async def station(node: Node) -> None:
        """One that restarts stays silent until the next design, if there is one."""
        loop = asyncio.get_running_loop()
        only_cycle = [0] if node.now == 0 else []
        for cycle in count(math.ceil(node.now / central.period)) if central.period else only_cycle:
            await _timer(loop, cycle * (central.period or 0))
            pooled.setdefault(cycle, {})[node.id] = node.local
            await _timer(loop, node.now)  # which rings after every other station's
            members, (precoders, capacitors) = design(cycle)
            publish(node, precoders[members.index(node.id)], capacitors)
            node.step()

    return station


async def _timer(loop: asyncio.AbstractEventLoop, when: float) -> None:
    """Unlike `sleep(0)`, this waits its turn among the timers even when no time is to pass."""
    loop.call_at(when, (rung := asyncio.Event()).set)
    await rung.wait()
