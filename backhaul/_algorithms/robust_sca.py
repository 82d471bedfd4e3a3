"""The asynchronous station with the parts that make it robust. Each can be switched off."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

from backhaul._algorithms.common_keys import Timeout, in_seconds
from backhaul._algorithms.sca import CROSS_TERMS, Sca
from backhaul._algorithms.step_size import StepSize, with_rule
from backhaul._keys.parts import Table
from backhaul._keys.values import Time, key, one_of
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul._problems.deferred import beamforming, stations, summing
from backhaul_analysis import Criteria
from backhaul_emulator import RollCall, Station

_MOST_RELAYED = 32  # stations
_OF_MIXING = ("pacing", "separate_steps", "running_sums")  # the shared sum has no form without any of these
_OF_THE_SUM = ("patience", "yield_time", "compression", "own_clocks")


class RobustSca(Sca, Timeout):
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
    def inferred(cls, table: Table) -> Table:
        asks_to_mix = "capacitor_alpha" in table or any(_is_off(table, name) for name in (*_OF_MIXING, "lookahead"))
        if _is_off(table, "shared_sum") or (asks_to_mix and "shared_sum" not in table):
            return {"shared_sum": False, "cross_terms": "relay"}
        return {"compression": False} if "payload" in table else {}

    def unused(self) -> dict[str, str]:
        needs = {"memory": self.averaging}
        if self.shared_sum:
            needs |= dict.fromkeys((*_OF_MIXING, "capacitor_alpha", "epsilon", "tau", "alpha", "rho"), False)
            needs |= {"lookahead": self.lookahead is not False, "payload": not self.compression}
        else:
            needs |= dict.fromkeys(_OF_THE_SUM, False)
            needs |= {
                "timeout": self.pacing,
                "capacitor_alpha": self.separate_steps,
                "epsilon": self.lookahead is False,
            }
            needs |= dict.fromkeys(("tau", "alpha", "rho"), self.lookahead is False or not self.separate_steps)
        return {name: self.excuse() for name, is_met in needs.items() if not is_met}

    def memory_need(self, problem: Beamforming) -> float:
        if not self.shared_sum:
            return super().memory_need(problem)
        (b, u, k, n, m), context = problem.sizes, problem.context
        has_tree = self._has_tree(b)
        contribution = COMPLEX_BYTES * (k * u * (u if has_tree else min(n, u)) + m)
        held = 8 * b if has_tree else 2 * b * b
        return contribution * (held + 2 * b * context.steps_in_flight) + (problem.all_samples if self.averaging else 0)

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(super().judged(criteria), trusts_clocks=self.shared_sum and not self.own_clocks)

    def station(self, problem: Beamforming) -> Station:
        return self._summing(problem) if self.shared_sum else self._mixing()

    def _has_tree(self, stations: int) -> bool:
        return self.cross_terms == "tracking" if self.cross_terms else stations > _MOST_RELAYED

    def _summing(self, problem: Beamforming) -> Station:
        parts = summing.Parts(
            self.averager(),
            None if self.compression else self.payload,
            tree=self._has_tree(problem.sizes.stations),
            patience=self.patience,
            own_clocks=self.own_clocks,
            **in_seconds(timeout=self.timeout, yield_time=self.yield_time),
        )
        return partial(summing.summing_sca, parts=parts)

    def _mixing(self) -> Station:
        options = self.options(beamforming.SEPARATE_STEPS if self.separate_steps else beamforming.ScaOptions())
        options = replace(options, capacitor_alpha=with_rule(options.capacitor_alpha, self.capacitor_alpha))
        recipe = self.papers_recipe(options)
        if self.lookahead is not False:
            precoding = stations.LookaheadPrecoding if self.lookahead else stations.lookahead_where_sound
            recipe = recipe._replace(precoding=precoding)
        if self.pacing:
            # Pacing gives up the silent by a time-out. Only a tracked sum must also know how many stations are left.
            roll_call = RollCall if self.cross_terms == "tracking" else stations.NoRollCall
            pacing = partial(stations.Paced, **in_seconds(timeout=self.timeout))
            recipe = recipe._replace(pacing=pacing, roll_call=roll_call)
        return partial(stations.asynchronous_sca, recipe=recipe)


def _is_off(table: Table, name: str) -> bool:
    """In any spelling that validation takes for false."""
    return str(table.get(name)).strip().lower() in ("false", "0", "0.0", "off", "no", "n", "f")
