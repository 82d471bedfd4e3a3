"""The beamforming problem: `[problem]` as a radio system, and the observer that scores the stations on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import backhaul_beamforming as beamforming
from backhaul._algorithms import LBFGS_ITERATIONS, Entry
from backhaul._memory import Sizes
from backhaul._plan import Plan, digest
from backhaul._problems import Published, Scores, check_names, finite
from backhaul._schema import Problem
from backhaul._source import Source
from backhaul_beamforming import Channels, Circuit, Ideal, Site, Specification, System
from backhaul_emulator import StationError, random_stream
from backhaul_emulator.records import SCORES, Record
from backhaul_impairments.units import SECOND, watts
from backhaul_userinput import InputError

_AGREEMENT = 0.01  # of the range of a setting
_ROUNDING = 1e-6  # allows for an own algorithm that works in single precision
_PUBLISHED = {"precoders", "capacitors"}
_references: dict[str, float] = {}  # a sweep's cells share their seed's reference


class Beamforming:
    """Building one only checks the keys. The channels are drawn at first use."""

    def __init__(self, plan: Plan, entry: Entry, stations: int, clock: Callable[[], float]) -> None:
        self._plan, self._keys, self._entry, self._clock = plan, plan.scenario.problem, entry, clock
        keys, self._from_file = self._keys, plan.channels()
        if self._from_file:
            count, users, subcarriers, antennas = self._from_file.direct.shape
            if count != stations:
                raise InputError(f"{keys.channels} has {count} stations, but the topology has {stations} nodes")
            self.sizes = Sizes(stations, users, subcarriers, antennas, self._from_file.ris_ue.shape[2])
        else:
            self.sizes = Sizes(stations, keys.users, keys.subcarriers, keys.antennas, keys.surfaces * keys.elements)
        for name, count, what in (
            ("weights", self.sizes.users, "users"),
            ("user_positions", self.sizes.users, "users"),
            ("ris_positions", keys.surfaces, "surfaces"),
            ("station_positions", stations, "stations"),
        ):
            if (listed := getattr(keys, name)) is not None and len(listed) != count:
                raise InputError(f"problem.{name} has {len(listed)} entries, but there are {count} {what}")
        low, high = _element(keys).limits
        self.criteria: Record = {
            "score": "sum_rate",
            "scores": SCORES["sum_rate"],
            "max_disagreement": _AGREEMENT * (high - low),
            "disagreement_unit": "rad" if keys.element == "ideal" else "pF",
            "needs_contact": not entry.centralised,
            "one_shot": entry.centralised and not plan.scenario.algorithm.period,
            "starts_cold": not entry.centralised or plan.scenario.algorithm.transport == "backhaul",
            "ageing": keys.speed > 0,
        }
        self._time = 0.0
        self._living = list(range(stations))
        self._precoders: dict[int, NDArray[np.complex128]] = {}
        self._capacitors: NDArray[np.float64] | None = None

    @cached_property
    def locals(self) -> Sequence[Any]:
        streams = partial(random_stream, self._plan.scenario.seed)
        return self._system.radios(self._keys.csi_error, self._keys.csi_mode == "fixed", streams, self._clock)

    def score(self, t_ns: int, published: Published) -> Scores:
        """On the true channel, with the RISs set to the mean of the living stations' copies."""
        spec, sizes = self._system.spec, self.sizes
        shape = (sizes.users, sizes.subcarriers, sizes.antennas)
        self._time, self._precoders, copies = t_ns / SECOND, {}, []
        self._living = [node for node, state in enumerate(published) if state is not None]
        for node, state in enumerate(published):
            check_names(state, _PUBLISHED, node, t_ns)
            try:
                if state and "precoders" in state:
                    self._precoders[node] = _checked_precoders(state["precoders"], shape, spec.power)
                if state and "capacitors" in state:
                    copies.append(_checked_capacitors(state["capacitors"], spec))
            except (TypeError, ValueError) as error:
                raise StationError(node, t_ns, f"the published {error}") from None
        self._capacitors, disagreement = _mean_and_spread(copies or [spec.start_capacitors()])
        rates = self._system.rates(self._time, self._precoders, self._capacitors)
        return finite(sum_rate=float(spec.weights @ rates), disagreement=disagreement)

    def solution(self) -> dict[str, NDArray[Any]]:
        spec, sizes = self._system.spec, self.sizes
        settings = spec.start_capacitors() if self._capacitors is None else self._capacitors
        precoders = np.zeros((sizes.stations, sizes.users, sizes.subcarriers, sizes.antennas), complex)
        for node, own in self._precoders.items():
            precoders[node] = own.swapaxes(0, 1)
        return {
            "precoders": precoders,
            "reflection": spec.reflection(settings),
            "phases" if self._keys.element == "ideal" else "capacitors": settings,
            "user_rates": self._system.rates(self._time, self._precoders, settings),
        }

    def closing(self) -> Record:
        """The reference is a design for the stations that are alive at the end."""
        if not self._keys.reference:
            return {}
        if not self._living:
            return {"reference_sum_rate": 0.0}
        facts = {k: v for k, v in self._plan.resolved["problem"].items() if not k.startswith("csi_")}
        time = self._time if self._keys.speed else 0.0
        key = digest(facts, self._plan.inputs.hashes, self._plan.scenario.seed, self.sizes.stations, self._living, time)
        if key not in _references:
            system = self._system if self._entry.uses_ris else self._build(with_ris=True)
            channels = [system.truth(time)[node] for node in self._living]
            design = beamforming.joint_design(channels, system.spec, LBFGS_ITERATIONS)
            rates = system.rates(time, dict(zip(self._living, design.precoders, strict=True)), design.capacitors)
            _references[key] = float(system.spec.weights @ rates)
        return {"reference_sum_rate": _references[key]}

    @cached_property
    def _system(self) -> System:
        return self._build(self._entry.uses_ris)

    def _build(self, with_ris: bool) -> System:
        keys, seed = self._keys, self._plan.scenario.seed
        with Source({}, keys.channels or "problem").blamed():
            site = None if self._from_file else _site(keys, self.sizes.stations, seed)
            channels: Channels = self._from_file or site.draw(partial(random_stream, seed))  # type: ignore[union-attr]
            if not with_ris:
                channels, site = channels.without_ris(), site and replace(site, surfaces=site.surfaces[:0])
            spec = Specification(
                watts(keys.power),
                np.array(keys.weights or [1.0] * self.sizes.users),
                beamforming.subcarrier_frequencies(keys.carrier, keys.bandwidth, self.sizes.subcarriers),
                _element(keys),
                channels.ris_ue.shape[2],
            )
            system = System(channels, spec, watts(keys.noise))
        if site and keys.speed:
            streams = cache(lambda name: random_stream(seed, f"ageing {name}"))
            system.move_users(keys.speed * keys.carrier / beamforming.SPEED_OF_LIGHT, site, streams)
        return system


def _element(keys: Problem) -> Circuit | Ideal:
    if keys.element == "ideal":
        return Ideal()
    return Circuit(keys.l1, keys.l2, keys.resistance, keys.impedance, (keys.c_min, keys.c_max))


def _site(keys: Problem, stations: int, seed: int) -> Site:
    def placed(given: Any, default: NDArray[np.float64]) -> NDArray[np.float64]:
        return default if given is None else np.array(given, dtype=float)

    clustered = beamforming.scatter(
        np.array(keys.cluster_centres), keys.cluster_radius, keys.users, random_stream(seed, "users")
    )
    copied = ("antennas", "elements", "subcarriers", "taps", "reference_distance")
    return Site(
        stations=placed(keys.station_positions, beamforming.spread((0, 0, 5), (150, 0, 5), stations)),
        surfaces=placed(keys.ris_positions, beamforming.spread((65, 60, 6), (85, 60, 6), keys.surfaces)),
        users=placed(keys.user_positions, clustered),
        reference_gain=10 ** (keys.reference_gain / 10),
        **{name: getattr(keys, name) for name in (*copied, "exponent_bs_ue", "exponent_bs_ris", "exponent_ris_ue")},
    )


def _mean_and_spread(copies: list[NDArray[np.float64]]) -> tuple[NDArray[np.float64], float]:
    """The mean, and the largest RMS distance of a copy from it. Equal copies give exactly zero."""
    offsets = np.array(copies) - copies[0]
    shift = offsets.sum(axis=0) / len(copies)
    offsets -= shift
    return copies[0] + shift, math.sqrt(np.vecdot(offsets, offsets).max() / max(len(shift), 1))


def _checked_precoders(given: Any, shape: tuple[int, int, int], power: float) -> NDArray[np.complex128]:
    """In the kernels' order, [K, U, N]. What is not finite passes, and counts as divergence."""
    precoders = np.asarray(given, dtype=complex)
    if precoders.shape != shape:
        raise ValueError(f"precoders have the shape {list(precoders.shape)}, not [U, K, N] = {list(shape)}")
    if np.inf > (used := np.vdot(precoders, precoders).real) > power * (1 + _ROUNDING):
        raise ValueError(f"precoders use {used:.6g} W, over the limit of {power:.6g} W")
    return precoders.swapaxes(0, 1).copy()


def _checked_capacitors(given: Any, spec: Specification) -> NDArray[np.float64]:
    capacitors, (low, high) = np.asarray(given, dtype=float), spec.element.limits
    if capacitors.shape != (spec.elements,):
        raise ValueError(f"capacitors have the shape {list(capacitors.shape)}, not [{spec.elements}]")
    if spec.elements and (capacitors.min() < low - _ROUNDING or capacitors.max() > high + _ROUNDING):
        raise ValueError(f"capacitors leave their range, {low:g} to {high:g}")
    return capacitors
