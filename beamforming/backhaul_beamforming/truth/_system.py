"""The true radio system, which only the observer and the estimators see."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from backhaul_beamforming.channels._ageing import Ageing, as_channel
from backhaul_beamforming.channels._channels import Channels, RayleighFading, Streams
from backhaul_beamforming.channels._oscillators import Oscillators
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.channels.over_time import ChannelOverTime, Clarke, Units
from backhaul_beamforming.estimation._noise import noisy_samplers
from backhaul_beamforming.numerics._arrays import (
    ComplexBUKN,
    ComplexKUN,
    Real,
    read_only,
    to_planar,
)
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Radio, Specification
from backhaul_beamforming.radio._rates import cross_terms, user_rates
from backhaul_beamforming.truth._scoring import joint_effective
from backhaul_userinput import InputError

_MAX_SNR_DB = 150  # beyond this, interference is below the rounding error of the signal


class System:
    """The true channels over time, in the units in which stations work."""

    def __init__(
        self,
        channels: Channels,
        spec: Specification,
        noise: float,
        ageing: ChannelOverTime | Ageing | None = None,
        statistics: Statistics | None = None,
        oscillators: Oscillators | None = None,
    ) -> None:
        """Scales the gains to unit noise, and the RIS–user hop to unit peak so that single precision holds both."""
        self.spec, self.oscillators = spec, oscillators
        direct, ris_ue = 1 / np.sqrt(noise), 1 / (float(np.abs(channels.ris_ue).max(initial=0)) or 1)
        self._units = Units(direct, direct / ris_ue if channels.ris_ue.any() else 0, ris_ue)
        self.check_peaks([channels])
        self._user_side = channels._replace(bs_ris=channels.bs_ris[:0].copy())
        self._set_truth(self._units.scale(channels), is_bs_ris_new=True)
        self._over_time: ChannelOverTime | None = None
        if ageing:
            self._follow(as_channel(ageing, channels))
        self._statistics = statistics
        self._block_ns, self._block, self._at_block_start = 0, 0, self._truth

    @cached_property
    def statistics(self) -> Statistics:
        """The model's, or else those of the channels at time 0."""
        direct, ris_ue, serves = self._statistics or Statistics.measured([self._user_side])
        return Statistics(direct * self._units.direct**2, ris_ue * self._units.ris_ue**2, serves)

    def radio(self, station: int, sample: Callable[[], LocalChannel], **measuring: Any) -> Radio:
        """A station's radio, with what it knows of the statistics. It can change nothing that scores it."""
        direct, reflected = self.mean_gains(station)
        own, moments = direct + reflected, self.statistics.direct[station]
        measuring["moments"] = read_only(moments + reflected[:, None, None] * np.eye(moments.shape[-1]))
        serves = np.ones(len(own), bool) if self.statistics.serves is None else self.statistics.serves[station].copy()
        return Radio(deepcopy(self.spec), sample, read_only(own), read_only(serves), **measuring)

    def mean_gains(self, station: int) -> tuple[Real, Real]:
        """Each user's mean power by the direct path, and by surfaces that reflect everything with random phases."""
        direct, ris_ue, _ = self.statistics
        bs_ris = self._bs_ris[station]
        reflected = ris_ue @ np.einsum("knpm,knpm->m", bs_ris, bs_ris) / (bs_ris.shape[0] * bs_ris.shape[1])
        return Statistics(direct[station : station + 1], ris_ue).gains[0], reflected

    def check_peaks(self, snapshots: Iterable[Channels]) -> None:
        for direct, bs_ris, ris_ue in snapshots:
            peak = max(np.abs(direct).max(), np.abs(bs_ris).max(initial=0) * np.abs(ris_ue).max(initial=0))
            if not peak * self._units.direct * np.sqrt(self.spec.power) < 10 ** (_MAX_SNR_DB / 20):
                raise InputError(
                    f"the gains, power and noise give an SNR above {_MAX_SNR_DB} dB; gains are linear amplitudes"
                )

    def keep_blocks(self, block_ns: int) -> None:
        """From now on, remember the channels at the start of each block. A model can only be asked in order."""
        self._block_ns = block_ns

    def block(self, time: float) -> tuple[int, list[LocalChannel]]:
        """The number of the block at this time, and the true channels at its start."""
        if (block := round(time * 1e9) // self._block_ns) != self._block:
            self._block, self._at_block_start = block, self._advance(block * self._block_ns / 1e9)
        return block, self._at_block_start

    def move_users(self, doppler: float, site: RayleighFading, streams: Streams) -> None:
        """Age the channels by Clarke's model."""
        self._follow(Clarke(self._user_side, site, doppler, streams))

    def truth(self, time: float) -> list[LocalChannel]:
        """Each station's true channel. The list is the same object for as long as the channels hold still."""
        if self._block_ns:
            self.block(time)
        return self._advance(time)

    def radios(
        self, delta: float, fixed: bool, streams: Callable[..., np.random.Generator], clock: Callable[[], float]
    ) -> list[Radio]:
        """Radios with the paper's estimation error."""
        return [
            Radio(self.spec, sample) for sample in noisy_samplers(lambda: self.truth(clock()), delta, fixed, streams)
        ]

    def rates(self, time: float, precoders: dict[int, ComplexKUN], capacitors: Real) -> Real:
        """Each user's rate in bit/s/Hz on the true channel, from the stations that transmit, all in phase."""
        _, subcarriers, users, _, antennas = self._direct.shape
        stacked = np.array(list(precoders.values()), complex).reshape(len(precoders), subcarriers, users, antennas)
        return self._rates(time, list(precoders), stacked.swapaxes(1, 2), capacitors)

    def published_rates(self, time: float, stations: Sequence[int], precoders: ComplexBUKN, capacitors: Real) -> Real:
        """The same for the precoders of these stations as one array, which their oscillators turn."""
        if self.oscillators:
            precoders = precoders * self.turns(time)[list(stations)]
        return self._rates(time, stations, precoders, capacitors)

    def turns(self, time: float) -> ComplexBUKN:
        """The factor of each station's precoders, e^(jθ)."""
        angles = self.oscillators.angles(time) if self.oscillators else np.zeros(len(self._direct))
        return np.exp(1j * angles)[:, None, None, None]

    def _rates(self, time: float, stations: Sequence[int], precoders: ComplexBUKN, capacitors: Real) -> Real:
        if not all(0 <= station < len(self._direct) for station in stations):  # the kernel checks no bounds
            raise IndexError(f"the stations are 0 to {len(self._direct) - 1}, not {list(stations)}")
        ris_ue, reflection = self.truth(time)[0].ris_ue, self.spec.respond(capacitors)[0]
        effective = joint_effective(self._direct, self._bs_ris, ris_ue, reflection, np.array(stations, np.intp))
        side_by_side = np.ascontiguousarray(precoders.transpose(2, 1, 0, 3)).reshape(effective.shape)
        return user_rates(cross_terms(effective, side_by_side)) / len(effective)

    def _follow(self, over_time: ChannelOverTime) -> None:
        self._over_time, self._now = over_time, over_time.begin(self._units)

    def _advance(self, time: float) -> list[LocalChannel]:
        if self._over_time and (now := self._over_time.at(time)) is not self._now:
            self._set_truth(now, is_bs_ris_new=now.bs_ris is not self._now.bs_ris)
            self._now = now
        return self._truth

    def _set_truth(self, channels: Channels, is_bs_ris_new: bool) -> None:
        if is_bs_ris_new:
            self._bs_ris = read_only(to_planar(channels.bs_ris.swapaxes(2, 3)))
        shared = read_only(to_planar(channels.ris_ue.swapaxes(0, 1)))
        self._direct = read_only(to_planar(channels.direct.swapaxes(1, 2)))
        own = zip(self._direct, self._bs_ris, strict=True)
        self._truth = [LocalChannel(h, bs_ris, shared) for h, bs_ris in own]
