"""Our remedy, in two forms behind the same keys: on a shared sum, or mixing copies as the paper does."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

from backhaul._algorithms.common_keys import Timeout, in_seconds
from backhaul._algorithms.sca import CROSS_TERMS, Sca, papers_step
from backhaul._algorithms.step_size import StepSize, tunable_rule, with_rule
from backhaul._algorithms.tunable import SWITCH, Tunable, Tunables
from backhaul._keys.parts import KeyTable
from backhaul._keys.values import Time, key, one_of
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul._problems.deferred import beamforming, stations, summing
from backhaul_analysis import Criteria
from backhaul_emulator import RollCall, Station
from backhaul_impairments.units import SECOND

_MOST_RELAYED = 32  # stations. However wide the links, the work of relaying grows with the square of their number
_BITS = 16  # of a real number
_TIMEOUT = {"algorithm.timeout": Tunable("5ms..1s", "50ms")}
_OF_MIXING = ("pacing", "separate_steps", "running_sums")  # the shared sum has no form without any of these
_OF_THE_PAPERS_STEP = ("tau", "alpha", "rho")
_OF_THE_SUM = ("patience", "yield_time", "compression", "own_clocks")


class RobustSca(Sca, Timeout):
    """The keys of both forms."""

    name: ClassVar[str] = "robust-sca"
    stored_if_set: ClassVar[tuple[str, ...]] = ()
    added_keys: ClassVar[dict[str, Any]] = {"shared_sum": False}

    shared_sum: bool = key(
        True, "Set the RIS by one network-wide sum; false mixes copies, and a key of that implies it"
    )
    patience: bool = key(True, "Keep a silent station's terms ten times as long while its links are up")
    yield_time: Time = key("1s", "For how long a side that has lost the majority gives way; 0 for never")
    compression: bool = key(True, "Send 16 bits a number, or 8 on a link that queues; `payload` implies false")
    own_clocks: bool = key(True, "Estimate each neighbour's clock, and do not trust it")
    pacing: bool = key(True, "Scale steps to the delay")
    separate_steps: bool = key(True, "Give capacitors step sizes of their own")
    averaging: bool = key(True, "")
    lookahead: bool | None = key(
        None, "Solve for all precoders at once; when absent, unless mixing with too many users"
    )
    capacitor_alpha: StepSize | None = key(None, "α for capacitors, with `separate_steps`")
    cross_terms: Annotated[str, one_of(CROSS_TERMS)] | None = key(None, "")  # type: ignore[assignment]

    @classmethod
    def form(cls, table: KeyTable) -> type["RobustSca"]:
        if "shared_sum" in table:
            mixes = _is_off(table["shared_sum"])
        else:
            mixes = "capacitor_alpha" in table or any(_is_off(table.get(name)) for name in (*_OF_MIXING, "lookahead"))
        return Mixing if mixes else Summing

    def unused(self) -> dict[str, str]:
        return dict.fromkeys(self.idle_keys(), self.excuse()) | self.unused_in_estimating()

    def needs_answers(self) -> str | None:
        return self.name  # either form paces itself by what its neighbours report back

    def idle_keys(self) -> list[str]:
        """The other form's, and those of its own parts that are switched off."""
        raise NotImplementedError


class Summing(RobustSca):
    """All that stations know of each other is one network-wide sum, which also sets the RIS."""

    @classmethod
    def inferred(cls, table: KeyTable) -> KeyTable:
        return {"compression": False} if "payload" in table else {}

    def idle_keys(self) -> list[str]:
        idle = [*_OF_MIXING, *_OF_THE_PAPERS_STEP, "capacitor_alpha", "epsilon"]
        if self.lookahead is False:
            idle.append("lookahead")
        if self.compression:
            idle.append("payload")
        return idle

    def memory_need(self, problem: Beamforming) -> float:
        (b, u, k, n, m), context = problem.sizes, problem.context
        if self._has_tree(problem):
            columns, held = u, 8 * b
        else:
            columns, held = min(n, u), 2 * b * b
        contribution = COMPLEX_BYTES * (k * u * (columns + 2) + m)
        estimates = self.memory_of_taps(problem) + (problem.all_samples if self.averaging else 0)
        return contribution * (held + 2 * b * context.steps_in_flight) + estimates

    def tunables(self, problem: Beamforming) -> Tunables:
        """Its step sizes are not keys."""
        usual = "tracking" if self._has_tree(problem) else "relay"
        parts = {"algorithm.cross_terms": Tunable(list(CROSS_TERMS), usual), "algorithm.patience": SWITCH}
        return _TIMEOUT | parts | {"algorithm.compression": SWITCH} | super().tunables(problem)

    def later_forms(self) -> list[KeyTable]:
        doubting = {"memory": 2} if self.averaging and not self.prediction else {}  # so that it measures the ageing
        return [doubting, {"compression": False, "payload": "int8"}] if self.compression else [doubting]

    def tracks_gradient(self) -> bool:
        return False  # it sums the stations' pulls

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, trusts_clocks=not self.own_clocks)

    def station(self, problem: Beamforming) -> Station:
        parts = summing.Parts(
            self.averager(),
            None if self.compression else self.payload,
            tree=self._has_tree(problem),
            patience=self.patience,
            own_clocks=self.own_clocks,
            byte_time=8 / problem.context.usual_rate,
            **in_seconds(timeout=self.timeout, yield_time=self.yield_time),
        )
        return partial(summing.summing_sca, parts=parts)

    def _has_tree(self, problem: Beamforming) -> bool:
        """By default, where the usual link could not carry all that a hub relays within a step, and a sum is less."""
        if self.cross_terms is not None:
            return self.cross_terms == "tracking"
        (b, u, k, n, m), context = problem.sizes, problem.context
        relayed, summed = (b - 1) * (k * u * (2 * min(n, u) + 1) + 2 * m), k * u * (u + 2) + 2 * m
        is_thin = _BITS * relayed / context.usual_rate > context.shortest_step / SECOND
        return b > _MOST_RELAYED or (is_thin and summed < relayed and not context.fleeting)


class Mixing(RobustSca):
    """The paper's asynchronous station, which mixes copies of the RIS setting, with parts that can be switched off."""

    shared_sum: bool = key(False, "")
    cross_terms: Annotated[str, one_of(CROSS_TERMS)] | None = key("relay", "")  # type: ignore[assignment]

    def idle_keys(self) -> list[str]:
        idle = list(_OF_THE_SUM)
        may_look_ahead = self.lookahead is not False
        if not self.pacing:
            idle.append("timeout")
        if not self.separate_steps:
            idle.append("capacitor_alpha")
        if may_look_ahead:
            idle.append("epsilon")
        if may_look_ahead and self.separate_steps:
            idle += _OF_THE_PAPERS_STEP
        return idle

    def tunables(self, problem: Beamforming) -> Tunables:
        usual = beamforming.SEPARATE_STEPS
        steps = papers_step()
        if self.separate_steps:
            steps |= tunable_rule("alpha", usual.alpha)
        if self.separate_steps and problem.sizes.elements:
            steps |= tunable_rule("capacitor_alpha", usual.capacitor_alpha)
        return steps | _TIMEOUT | self.weights_if_mixed(problem) | super().tunables(problem)

    def station(self, problem: Beamforming) -> Station:
        options = self.options(beamforming.SEPARATE_STEPS if self.separate_steps else beamforming.ScaOptions())
        options = replace(options, capacitor_alpha=with_rule(options.capacitor_alpha, self.capacitor_alpha))
        recipe = self.papers_recipe(options, problem)
        if self.lookahead is not False:
            precoding = stations.LookaheadPrecoding if self.lookahead else stations.lookahead_where_sound
            recipe = recipe._replace(precoding=precoding)
        if self.pacing:
            # Pacing gives up the silent by a time-out. Only a tracked sum must also know how many stations are left.
            roll_call = RollCall if self.cross_terms == "tracking" else stations.NoRollCall
            pacing = partial(stations.Paced, **in_seconds(timeout=self.timeout))
            recipe = recipe._replace(pacing=pacing, roll_call=roll_call)
        return partial(stations.asynchronous_sca, recipe=recipe)


def _is_off(value: object) -> bool:
    """In any spelling that validation takes for false."""
    return str(value).strip().lower() in ("false", "0", "0.0", "off", "no", "n", "f")
