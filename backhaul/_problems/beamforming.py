"""The paper's problem: the weighted sum rate of a wideband cell-free system with RISs. Its defaults are the paper's."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from backhaul._inputs.files import Inputs, digest
from backhaul._keys import values as v
from backhaul._keys.parts import Family
from backhaul._keys.values import key, one_of
from backhaul._problems.base import Demand, Drop, Problem, ProblemKeys, Published, RunContext, Scores, Solution, finite
from backhaul._problems.channel_models.base import CHANNEL_MODELS, ChannelModel
from backhaul._problems.channel_motion import ChannelMotion
from backhaul._problems.deferred import beamforming, gradients, stations
from backhaul._problems.estimators.base import ESTIMATORS, Estimator, Training
from backhaul._problems.metrics.jain_index import jain_index
from backhaul._problems.metrics.least_rate import least_rate
from backhaul._problems.metrics.stationarity import stationarity
from backhaul._problems.metrics.tracking_error import tracking_error
from backhaul._problems.own_class import refuse_spare_arguments
from backhaul._problems.surfaces import Control, DrivenSurfaces, find_drivers
from backhaul_analysis import Criteria, Metric
from backhaul_emulator import StationError
from backhaul_emulator.records import Record
from backhaul_impairments.units import SECOND, watts
from backhaul_userinput import InputError, error_context

if TYPE_CHECKING:
    from backhaul_beamforming import Circuit, Ideal, Oscillators, Radio, Realisation, System

REFERENCE_ITERATIONS = 1000
_AGREEMENT = 0.01  # of the range of a setting
_CIRCUIT = ("l1", "l2", "resistance", "impedance", "c_min", "c_max")
_DEVICE = ("ris_control", "ris_delay", "ris_bits")
_HELD = "held_central_design"  # as stations/hub/_holding.py publishes it
_TRACKED = "tracked_gradient"  # as stations/paper/ publishes it
_RECENT = 0.2  # of the run, within which a repeated design must have reached every station
_PHASE_TIME = SECOND // 100
_FAIRNESS = (least_rate, jain_index)
_references: dict[str, float] = {}  # a sweep's cells share their seed's reference


class BeamformingKeys(ProblemKeys):
    name: ClassVar[str] = "beamforming"
    is_default: ClassVar[bool] = True
    families: ClassVar[tuple[Family[Any], ...]] = (CHANNEL_MODELS, ESTIMATORS)
    incidental: ClassVar[tuple[str, ...]] = ("metrics", "reference", *_DEVICE, "phase_error", "phase_time")

    model: ChannelModel
    estimation: Estimator
    power: v.Dbm = key("30dBm", "P_max of each station")
    noise: v.Dbm = key("-90dBm", "Its power on each subcarrier")
    weights: list[v.Amount] | None = key(None, "Each user's weight in the sum rate; 1 when absent")
    reference: bool = key(False, "Also give the sum rate as a share of our best centralised design on the true channel")
    carrier: v.Frequency = key("3.5GHz", "f_c")
    bandwidth: v.Frequency = key("100MHz", "BW")
    element: Annotated[str, one_of(("circuit", "ideal"))] = key("circuit", "circuit, or ideal: flat, with unit modulus")
    l1: v.Inductance = key("1.7143nH", "L₁ of the circuit")
    l2: v.Inductance = key("0.48nH", "L₂")
    resistance: v.Resistance = key("1ohm", "R₀")
    impedance: Annotated[v.Resistance, Field(gt=0)] = key("50ohm", "ζ₀")
    c_min: v.Capacitance = key("0.01pF", "The least capacitance")
    c_max: v.Capacitance = key("3pF", "The greatest")
    ris_control: Control = key(
        None,
        'Whose copy sets the surfaces: the "mean" of all when absent, the "nearest" station, a node, or one for each',
    )
    ris_delay: v.Time | None = key(None, "From that station to its surface; 0 when absent")
    ris_bits: Annotated[v.Count, Field(le=12)] | None = key(None, "An element has 2^bits settings; any when absent")
    phase_error: v.Angle | None = key(None, "σ of each station's transmit phase, which no sample shows; 0 when absent")
    phase_time: v.PositiveTime | None = key(None, "The correlation time of that phase; 10ms when absent")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.c_min >= self.c_max:
            raise InputError("c_min must be below c_max")
        if self.carrier - self.bandwidth / 2 < 1:
            raise InputError("the carrier must be above half the bandwidth")
        if self.weights is not None and not any(self.weights):
            raise InputError("at least one of the weights must be positive")
        return self

    def unused(self) -> dict[str, str]:
        phase = {} if self.phase_error is not None else {"phase_time": "problem.phase_error is not set"}
        if not self.model.may_have_surfaces():
            return phase | dict.fromkeys((*_CIRCUIT, *_DEVICE, "element"), "there is no surface")
        delay = {"ris_delay": 'problem.ris_control is "mean"'} if self.ris_control is None else {}
        return phase | delay | dict.fromkeys(_CIRCUIT if self.element == "ideal" else (), "the element is ideal")

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return self.model.implied_nodes(inputs)

    def usual_nodes(self) -> int | None:
        return self.model.usual_nodes()

    def drop(self, nodes: int, seed: int) -> Drop | None:
        return self.model.drop(nodes, seed)

    def build(self, context: RunContext) -> Problem:
        own: list[Any] = [part for part in self.parts() if "params" in type(part).model_fields]
        refuse_spare_arguments([(part, part.user_class(context)) for part in own], context.inputs)
        return Beamforming(context, self)

    def ris_element(self) -> "Circuit | Ideal":
        if self.element == "ideal":
            return beamforming.Ideal()
        return beamforming.Circuit(self.l1, self.l2, self.resistance, self.impedance, (self.c_min, self.c_max))


class Beamforming(Problem):
    """Scores on the true channel, with the RISs as their drivers set them, or at the mean of the living's copies."""

    scored = frozenset({"precoders", "capacitors", "giving_way", _HELD})
    has_users = has_kernels = True

    def __init__(self, context: RunContext, keys: BeamformingKeys) -> None:
        super().__init__(context)
        self._keys, self._with_ris, self._tunes_ris = keys, True, True
        self.has_clusters = keys.model.has_clusters
        self.sizes = sizes = keys.model.sizes(context)
        self.context = context.with_steps_of(sizes.least_operations)
        if keys.weights and len(keys.weights) != sizes.users:
            raise InputError(f"problem.weights has {len(keys.weights)} entries, but there are {sizes.users} users")
        if not sizes.elements and (idle := keys.given(*_DEVICE)) and keys.model.may_have_surfaces():
            raise InputError(f"problem.{idle[0]} would have no effect, because there is no surface")
        self.scores_tracking = tracking_error.name in (keys.metrics or ())
        self.scores_gradients = self.scores_tracking or stationarity.name in (keys.metrics or ())
        self._tracked: Solution = {}
        if self.scores_tracking:
            if not sizes.elements:
                raise InputError("problem.metrics: tracking_error is about the RIS setting, but there is no surface")
            self.scored |= {_TRACKED}
        control = keys.ris_control if sizes.elements else None
        self._drivers = [] if control is None else find_drivers(control, keys.model, context, sizes.elements)
        self.ages = keys.model.ages(context)
        if self.ages:
            keys.estimation.check_ageing()
        self.power = keys.power  # dBm
        self.samples_differ = self.ages or not keys.estimation.is_exact()
        self.all_samples = sizes.stations * sizes.own_channels * keys.estimation.sample_size()  # bytes, one each
        self.memory_need = 3.5 * sizes.all_channels + 3 * sizes.own_channels + 4 * sizes.stations * sizes.cross_term
        self.memory_need += keys.model.memory_need(sizes) + (sizes.joint_design if keys.reference else 0)
        (low, high), unit = keys.ris_element().limits, "rad" if keys.element == "ideal" else "pF"
        self.criteria = Criteria(
            (
                Metric("sum_rate", "Sum rate", "bit/s/Hz"),
                Metric("disagreement", "Disagreement", unit, "lower", goal=_AGREEMENT * (high - low)),
                *_FAIRNESS,
            ),
            lists=(Metric("user_rates", "User rate", "bit/s/Hz"),),
            leading=("disagreement",),
            agreement="disagreement",
            needs_steps=True,
            ageing=self.ages or bool(keys.phase_error),
            crash_exponent=2,  # the stations' amplitudes add, so at low SNR the rate goes with their number squared
            reference="our best design on the true channel",
            words={"apart": "the stations' RIS settings disagree", "infinite": "a station's state is no longer finite"},
        )
        self._radios: list[Radio] = []
        self._time, self._living = 0.0, list(range(sizes.stations))
        self._senders: list[int] = []
        self._transmits_from: int | None = None  # when it was first seen to
        self._precoders = np.zeros((0, sizes.users, sizes.subcarriers, sizes.antennas), complex)  # theirs
        self._capacitors: NDArray[np.float64] | None = None
        self._rates = np.zeros(sizes.users)
        self._places: Solution = {}
        self._giving_way: list[tuple[int, str]] = []
        self._holdings: dict[int, Any] = {}
        self._motion = ChannelMotion(context.duration)

    def without_ris(self) -> "Beamforming":
        """The same problem with the surfaces taken away. The reference keeps them."""
        bare = self.with_idle_ris()
        bare._with_ris, bare._drivers = False, []
        return bare

    def with_idle_ris(self) -> "Beamforming":
        """The same problem for an algorithm that leaves the surfaces as they start, and so need not measure them."""
        idle = copy.copy(self)
        idle._tunes_ris = False
        return idle

    def check(self) -> None:
        self._keys.estimation.overhead(self._training)

    def prepare(self) -> None:
        radios = self._keys.estimation.radios(self.context, self._system, self._training)
        self._radios = [
            replace(radio, sample=partial(beamforming.uncounted, radio.sample), drivers=tuple(self._drivers))
            for radio in radios
        ]

    def watcher(self) -> Callable[[int, int, dict[str, Any]], int] | None:
        return self._command if self._drivers else None

    def local(self, node: int) -> "Radio":
        return self._radios[node]

    def score(self, t_ns: int, published: Published) -> Scores:
        spec, self._time = self._system.spec, t_ns / SECOND
        living = {node: state for node, state in enumerate(published) if state is not None}
        precoders = {node: state["precoders"] for node, state in living.items() if "precoders" in state}
        copies = {node: state["capacitors"] for node, state in living.items() if state.get("capacitors") is not None}
        self._living = list(living)
        self._giving_way = [(node, str(why)) for node, state in living.items() if (why := state.get("giving_way"))]
        self._holdings = {node: state[_HELD].value for node, state in living.items() if _HELD in state}
        try:
            self._precoders = beamforming.checked_precoders(precoders, spec, self.sizes.antennas)
            self._senders = list(precoders)
            if precoders and self._transmits_from is None:
                self._transmits_from = t_ns
            settings = beamforming.checked_capacitors(copies, spec) if copies else spec.start_capacitors()[None]
            if self.scores_tracking:
                shown = {node: state[_TRACKED] for node, state in living.items() if state.get(_TRACKED) is not None}
                self._tracked = {_TRACKED: gradients.tracked_gradients(shown, len(published), spec.elements)}
        except beamforming.Inadmissible as error:
            raise StationError(error.node, t_ns, str(error)) from None
        mean, disagreement = beamforming.mean_and_spread(settings)
        self._capacitors = spec.applied(self._surfaces.settings(t_ns) if self._drivers else mean)
        rates = self._system.published_rates(self._time, self._senders, self._precoders, self._capacitors)
        self._rates = rates = self._data_share * rates
        fairness = {metric.name: metric.measure({"user_rates": rates}) for metric in _FAIRNESS if metric.measure}
        return finite(sum_rate=float(spec.weights @ rates), disagreement=disagreement, **fairness)

    def solution(self) -> Solution:
        spec, sizes = self._system.spec, self.sizes
        settings = spec.start_capacitors() if self._capacitors is None else self._capacitors
        precoders = np.zeros((sizes.stations, sizes.users, sizes.subcarriers, sizes.antennas), complex)
        precoders[self._senders] = self._precoders
        slopes: Solution = {}
        if self.scores_gradients:
            turns, truth = self._system.turns(self._time), self._system.truth(self._time)
            slopes = gradients.true_gradients(precoders * turns, settings, self._living, truth, spec)
            slopes["precoder_step"] *= turns.conj()
        oscillators = self._system.oscillators
        return {
            "precoders": precoders,
            "reflection": spec.reflection(settings),
            "phases" if self._keys.element == "ideal" else "capacitors": settings.copy(),
            "user_rates": self._rates,
            **({"phase_errors": oscillators.angles(self._time)} if oscillators else {}),
            **slopes,
            **self._tracked,
        } | self._places

    def demands(self) -> list[Demand]:
        """A station serves a user unless its precoder for that user is zero."""
        serves, senders = np.transpose(self._precoders.any(axis=(2, 3))), np.array(self._senders, int)
        users = zip(self._rates.tolist(), self._system.spec.weights.tolist(), serves, strict=True)
        return [Demand(rate * self._keys.bandwidth, weight * rate, senders[by].tolist()) for rate, weight, by in users]

    def closing(self) -> Record:
        closing: Record = {"user_rates": [rate if math.isfinite(rate) else None for rate in self._rates.tolist()]}
        if self.criteria.ageing:
            closing["channel_motion"] = self._motion.stretches
        if self._keys.phase_error:
            closing["phases_wander"] = True
        if self.context.speed and self._transmits_from:  # the start had to be computed
            closing["started_ns"] = self._transmits_from
        if self._giving_way:
            closing["giving_way"] = {"nodes": [node for node, _ in self._giving_way], "why": self._giving_way[0][1]}
        if self._holdings and (lacking := stations.without_design(self._holdings, _RECENT * self._time)):
            closing["without_design"] = lacking
        if self._drivers and self._surfaces.is_waiting:
            closing["unapplied"] = "the design has not yet reached the surfaces"
        if self._keys.reference:
            closing["reference_sum_rate"] = self._reference() if self._living else 0.0
        return closing

    def _command(self, t_ns: int, node: int, state: dict[str, Any]) -> int:
        if node not in self._surfaces.drivers or state.get("capacitors") is None:
            return t_ns
        (settings,) = beamforming.checked_capacitors({node: state["capacitors"]}, self._system.spec)
        return self._surfaces.command(t_ns, node, settings)

    @cached_property
    def _surfaces(self) -> DrivenSurfaces:
        return DrivenSurfaces(self._system.spec.start_capacitors(), self._drivers, self._keys.ris_delay or 0)

    @property
    def _training(self) -> Training:
        symbols = partial(self._keys.model.block_symbols, self._keys.bandwidth)
        return Training(self.sizes.users, self.sizes.elements if self._tunes_ris else 0, symbols)

    @cached_property
    def _data_share(self) -> float:
        return 1 - self._keys.estimation.overhead(self._training)

    def _reference(self) -> float:
        """The rate of a design for the stations that are alive at the end, with no pilots and a RIS of any setting.

        It knows their phases too, and so loses nothing by them.
        """
        context, time = self.context, self._time if self.ages else 0.0
        model = self._keys.model
        files = context.inputs.subset(model.input_files())
        network = (context.nodes, context.sites, self._living)
        name = digest(self._keys.essence(), model.resolved(), files.hashes, context.seed, network, time)
        if name not in _references or files.objects:  # an object's hash may leave out its state
            system = self._system if self._with_ris else self._build(with_ris=True)
            channels = [system.truth(time)[node] for node in self._living]
            design = beamforming.reference_design(channels, replace(system.spec, levels=None), REFERENCE_ITERATIONS)
            rates = system.rates(time, dict(zip(self._living, design.precoders, strict=True)), design.capacitors)
            _references[name] = float(system.spec.weights @ rates)
        return _references[name]

    @cached_property
    def _system(self) -> "System":
        return self._build(self._with_ris)

    def _build(self, with_ris: bool) -> "System":
        keys = self._keys
        frequencies = beamforming.subcarrier_frequencies(keys.carrier, keys.bandwidth, self.sizes.subcarriers)
        weights = np.array(keys.weights or [1.0] * self.sizes.users)
        element = keys.ris_element()
        levels = beamforming.even_in_phase(element, keys.ris_bits, keys.carrier) if keys.ris_bits else None
        with error_context(keys.model.origin()):
            drawn = self._motion.watching(keys.model.realise(self.context, frequencies.copy(), keys.carrier, with_ris))
            elements = drawn.start.ris_ue.shape[2]
            power, deviation = watts(keys.power), math.radians(keys.phase_error or 0)
            spec = beamforming.Specification(power, weights, frequencies, element, elements, levels, deviation)
            self._places = _places(drawn)
            oscillators = self._oscillators(deviation) if deviation else None
            noise = watts(keys.noise)
            system = beamforming.System(drawn.start, spec, noise, drawn.ageing, drawn.statistics, oscillators)
            system.check_peaks(drawn.snapshots)
        return system

    def _oscillators(self, deviation: float) -> "Oscillators":
        seconds, stream = (self._keys.phase_time or _PHASE_TIME) / SECOND, partial(self.context.streams, "phase error")
        return beamforming.Oscillators(self.sizes.stations, deviation, seconds, stream)


def _places(drawn: "Realisation") -> Solution:
    """What a model that drops things at random made of the seed."""
    if drawn.geometry is None or drawn.statistics is None or drawn.statistics.serves is None:
        return {}
    where = drawn.geometry
    positions = {"station_positions": where.stations, "ris_positions": where.surfaces, "user_positions": where.users}
    return positions | {"serves": drawn.statistics.serves}
