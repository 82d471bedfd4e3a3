"""Ageing as release 1.1 had it, for the programs that use it: functions in place of a ChannelOverTime."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from backhaul_beamforming.channels._channels import Channels, Streams
from backhaul_beamforming.channels.over_time import ChannelOverTime, Clarke, Fading, Recorded, Units
from backhaul_beamforming.numerics._arrays import Real

Gains = tuple[NDArray[Any], NDArray[Any] | None, NDArray[Any]]  # as in Channels; None for a bs_ris that holds still
Ageing = Callable[[Units], Callable[[float], Gains | None]]  # None while the gains are those of time 0


def as_channel(ageing: ChannelOverTime | Ageing, start: Channels) -> ChannelOverTime:
    return ageing if isinstance(ageing, ChannelOverTime) else _FromFunction(ageing, start)


def wrapped(ageing: Any, start: Channels, wrap: Callable[[ChannelOverTime], ChannelOverTime]) -> Any:
    """Either kind of ageing, wrapped, and of the same kind."""
    if isinstance(ageing, ChannelOverTime):
        return wrap(ageing)
    return lambda units: _AsFunction(wrap(_FromFunction(ageing, start)), units)


class _FromFunction:
    def __init__(self, ageing: Ageing, start: Channels) -> None:
        self._ageing, self._now = ageing, start
        self._gains: Gains | None = None

    def begin(self, units: Units) -> Channels:
        self._gains_at, self._now = self._ageing(units), units.scale(self._now)
        return self._now

    def at(self, time: float) -> Channels:
        if (gains := self._gains_at(time)) is not None and gains is not self._gains:
            direct, bs_ris, ris_ue = self._gains = gains
            self._now = Channels(direct, self._now.bs_ris if bs_ris is None else bs_ris.copy(), ris_ue)
        return self._now


class _AsFunction:
    def __init__(self, channel: ChannelOverTime, units: Units) -> None:
        self._channel, self._now = channel, channel.begin(units)
        self._gains: Gains | None = None

    def __call__(self, time: float) -> Gains | None:
        if (now := self._channel.at(time)) is not self._now:
            self._gains = now.direct, None if now.bs_ris is self._now.bs_ris else now.bs_ris, now.ris_ue
            self._now = now
        return self._gains


class ClarkeAgeing(_AsFunction):
    """`Clarke`, as a function of the time."""

    def __init__(self, start: Channels, fading: Fading, doppler: float, streams: Streams, units: Units) -> None:
        super().__init__(Clarke(start, fading, doppler, streams), units)


class Snapshots(_AsFunction):
    """`Recorded`, as a function of the time."""

    def __init__(self, times: Real, channels: Sequence[Channels], units: Units) -> None:
        super().__init__(Recorded(times, channels), units)
