"""The true radio system, which only the observer sees, and the `Radio` through which a station measures it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming._arrays import Complex, Planar, Real, to_complex, to_planar
from backhaul_beamforming._cascade import LocalChannel
from backhaul_beamforming._channels import DOPPLER_PATHS, Channels, Site, Streams, doppler_turns
from backhaul_beamforming._elements import Element
from backhaul_beamforming._noise import ChannelNoise
from backhaul_beamforming._rates import cross_terms, user_rates
from backhaul_userinput import InputError

A = TypeVar("A", bound=NDArray[Any])
_MAX_SNR_DB = 150  # beyond this, interference is below the rounding error of the signal
_BLOCKS_PER_DOPPLER_CYCLE = 100


@dataclass(frozen=True)
class Specification:
    """What every station knows in advance."""

    power: float  # W, for each station
    weights: Real  # [U]
    frequencies: Real  # [K], Hz
    element: Element
    elements: int  # M

    def start_capacitors(self) -> Real:
        return np.full(self.elements, self.element.start)

    def reflection(self, capacitors: Real) -> Complex:
        """The diagonal of Φ_k, [K, M]."""
        return to_complex(self.respond(np.asarray(capacitors, dtype=float))[0])

    def respond(self, capacitors: Real) -> tuple[Planar, Planar]:
        return self.element.respond(capacitors, self.frequencies)


@dataclass(frozen=True)
class Radio:
    """A station's share of the problem. `sample()` measures its own channels now, with the CSI error."""

    spec: Specification
    sample: Callable[[], LocalChannel]


class System:
    def __init__(self, channels: Channels, spec: Specification, noise: float) -> None:
        """Scales the gains to unit noise, and the RIS–user hop to unit peak so that single precision holds both."""
        self.spec = spec
        self._ris_ue_scale = 1 / (float(np.abs(channels.ris_ue).max(initial=0)) or 1)
        self._direct_scale = 1 / np.sqrt(noise)
        bs_ris = channels.bs_ris * (self._direct_scale / self._ris_ue_scale if channels.ris_ue.any() else 0)
        peak = max(np.abs(channels.direct).max() * self._direct_scale, np.abs(bs_ris).max(initial=0))
        if not peak * np.sqrt(spec.power) < 10 ** (_MAX_SNR_DB / 20):
            raise InputError(
                f"the gains, power and noise give an SNR above {_MAX_SNR_DB} dB; gains are linear amplitudes"
            )
        self._bs_ris = _read_only(to_planar(bs_ris.swapaxes(2, 3)))
        self._user_side = self._scaled(channels.direct, channels.ris_ue)
        self._paths: list[NDArray[np.complex64]] = []
        self._doppler, self._block = 0.0, 0
        self._centres: list[LocalChannel] | None = None
        self._set_truth(*self._user_side)

    def move_users(self, doppler: float, site: Site, streams: Streams) -> None:
        """Age h and g by Clarke's model, as Gaussian paths that add up to the drawn channel at time 0."""
        draws = [
            [part.astype(np.complex64) for part in self._scaled(*site.draw_user_side(streams))]
            for _ in range(DOPPLER_PATHS)
        ]
        for start, parts in zip(self._user_side, zip(*draws, strict=True), strict=True):
            paths = np.stack(parts) / np.float32(np.sqrt(DOPPLER_PATHS))
            paths += (start / DOPPLER_PATHS - paths.mean(axis=0)).astype(np.complex64)
            self._paths.append(paths)
        self._doppler = doppler

    def truth(self, time: float) -> list[LocalChannel]:
        """Each station's true channel, which holds still for a hundredth of a Doppler cycle."""
        block = int(time * self._doppler * _BLOCKS_PER_DOPPLER_CYCLE)
        if block != self._block:
            self._block = block
            turns = doppler_turns(1, block / _BLOCKS_PER_DOPPLER_CYCLE).astype(np.complex64)
            self._set_truth(*(np.tensordot(turns, paths, 1) for paths in self._paths))
        return self._truth

    def radios(
        self, delta: float, fixed: bool, streams: Callable[..., np.random.Generator], clock: Callable[[], float]
    ) -> list[Radio]:
        """With `fixed`, samples scatter around one erroneous estimate instead of the truth."""
        lanes = max(self.spec.elements, self._truth[0].direct.shape[-1])
        estimate = None
        if fixed and delta:
            once = ChannelNoise(delta, lanes, streams("fixed estimate"))
            centres = self._single_precision(0)
            ris_ue = once.perturb(centres[0].ris_ue)
            estimate = [LocalChannel(once.perturb(h), once.perturb(bs_ris), ris_ue) for h, bs_ris, _ in centres]
            estimate = [LocalChannel(*map(_read_only, channel)) for channel in estimate]

        def radio(station: int) -> Radio:
            if not delta:
                return Radio(self.spec, lambda: self.truth(clock())[station])
            noise = ChannelNoise(delta, lanes, streams("csi", station))
            return Radio(self.spec, lambda: noise.around((estimate or self._single_precision(clock()))[station]))

        return [radio(station) for station in range(len(self._truth))]

    def rates(self, time: float, precoders: dict[int, Complex], capacitors: Real) -> Real:
        """Each user's rate in bit/s/Hz on the true channel, from the stations that transmit ([K, U, N] each)."""
        truth, reflection = self.truth(time), self.spec.respond(capacitors)[0]
        subcarriers, users = truth[0].direct.shape[:2]
        received = np.zeros((subcarriers, users, users), complex)
        for station, own in precoders.items():
            received += cross_terms(truth[station].effective(reflection), own)
        return user_rates(received) / subcarriers

    def _scaled(self, direct: Complex, ris_ue: Complex) -> tuple[Complex, Complex]:
        return direct.swapaxes(1, 2) * self._direct_scale, ris_ue.swapaxes(0, 1) * self._ris_ue_scale

    def _set_truth(self, direct: NDArray[Any], ris_ue: NDArray[Any]) -> None:
        shared = _read_only(to_planar(ris_ue))
        self._truth = [
            LocalChannel(h, bs_ris, shared)
            for h, bs_ris in zip(_read_only(to_planar(direct)), self._bs_ris, strict=True)
        ]
        self._centres = None

    def _single_precision(self, time: float) -> list[LocalChannel]:
        truth = self.truth(time)
        if self._centres is None:
            shared = _single(truth[0].ris_ue)
            self._centres = [LocalChannel(_single(h), _single(bs_ris), shared) for h, bs_ris, _ in truth]
        return self._centres


def _single(array: Planar) -> Planar:
    return _read_only(array.astype(np.float32))


def _read_only(array: A) -> A:
    array.setflags(write=False)
    return array
