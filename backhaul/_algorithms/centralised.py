"""What the centralised designs have in common: how channels reach one place, and how often they design."""

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from backhaul._algorithms.common_keys import Averaging, Payload, Timeout, in_seconds
from backhaul._algorithms.tunable import SWITCH, Tunable, Tunables
from backhaul._keys.parts import KeyTable
from backhaul._keys.values import Count, PositiveTime, Time, Whole, key, one_of
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import REFERENCE_ITERATIONS, Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul._problems.deferred import beamforming, schemes, stations
from backhaul_analysis import Criteria
from backhaul_emulator import Station
from backhaul_userinput import InputError

_FRACTIONAL_ITERATIONS = 200


class Hub(Payload, Timeout, Averaging):
    """A base for the designs that are made in one place, from every station's report."""

    solves: ClassVar[tuple[str, ...]] = ("beamforming",)

    samples: Annotated[Count, Field(le=10**6)] = key(1, "Channel samples averaged for a design")
    transport: Annotated[str, one_of(("free", "backhaul"))] = key(
        "free", "Channels are known for free, or travel over the backhaul"
    )
    hub: Whole = key(0, "The node that designs")
    solve_time: Time | None = key(
        None, "Virtual time of one design; when absent, its count at `stations.speed`, or else `stations.compute`"
    )
    period: PositiveTime | None = key(
        None, "Design again this often; when absent once, or every 50ms with `averaging` or `prediction`"
    )

    @classmethod
    def inferred(cls, table: KeyTable) -> KeyTable:
        return {"period": "50ms"} if table.get("averaging") is True or table.get("prediction") is True else {}

    @model_validator(mode="after")
    def _averages_in_one_way(self) -> Self:
        if self.keeps_stepping() and self.samples > 1:
            running = "prediction" if self.prediction else "averaging"
            raise InputError(f"samples are taken afresh for each design, and {running} runs on; keep one")
        return self

    def scheme(self, context: RunContext) -> "schemes.Scheme":
        """What the stations report, and the design that is made of it."""
        raise NotImplementedError

    def unused(self) -> dict[str, str]:
        idle = ("hub", "solve_time", "timeout", "payload") if self._is_free else ()
        return super().unused() | dict.fromkeys(idle, self.excuse())

    def memory_need(self, problem: Beamforming) -> float:
        return problem.all_samples * (1 if self._is_free else 2) + self.memory_of_taps(problem)

    def tunables(self, problem: Beamforming) -> Tunables:
        own = {"algorithm.hub": Tunable(list(range(problem.context.nodes)))}
        if problem.samples_differ:
            own["algorithm.period"] = Tunable("5ms..500ms")
        return own | super().tunables(problem)

    def judged(self, criteria: Criteria) -> Criteria:
        rule = "plateau" if self.period else "design"
        return replace(criteria, rule=rule, needs_contact=False, needs_steps=False, starts_cold=not self._is_free)

    def keeps_stepping(self) -> bool:
        return self.averaging or bool(self.prediction)

    def needs_answers(self) -> str | None:
        return None if self._is_free else 'transport = "backhaul"'

    def cannot_run_live(self) -> str | None:
        what = f"the free centralised design of {self.chosen_as} cannot run live, since its stations share memory"
        return f'{what}; set algorithm.transport = "backhaul"' if self._is_free else None

    def ignores_links(self) -> str | None:
        advice = 'set algorithm.transport = "backhaul" to pay for them'
        return f"the links do not affect this centralised design; {advice}" if self._is_free else None

    def station(self, problem: Beamforming) -> Station:
        context = problem.context
        if self.hub >= context.nodes:
            aside = (
                "; stations are counted from 0 without the switches, which cannot be hubs" if context.switches else ""
            )
            raise InputError(f"algorithm.hub: there is no node {self.hub} among {context.nodes}{aside}")
        solve_time = self.solve_time
        if solve_time is None and not context.speed:
            solve_time = context.compute[self.hub]
        times = in_seconds(solve_time=solve_time, period=self.period, timeout=self.timeout)
        averager = partial(beamforming.ChannelEstimate, memory=self.memory) if self.averaging else None
        scheme = self.scheme(context)
        central = stations.Central(
            scheme.design,
            self.samples,
            self.hub,
            payload=self.payload,
            report=scheme.report,
            averager=averager,
            predicts=bool(self.prediction),
            **times,
        )
        if self._is_free:
            return stations.central_for_free(central)
        return partial(stations.central_over_backhaul, central=central)

    @property
    def _is_free(self) -> bool:
        return self.transport == "free"


class Centralised(Hub):
    """A base for the designs that optimise on every station's whole channel."""

    iterations: Annotated[Count, Field(le=10**6)] | None = key(
        None, "1,000 for L-BFGS-B and 200 for fractional programming when absent"
    )

    def designer(self, context: RunContext) -> "schemes.Designer":
        raise NotImplementedError

    def tunables(self, problem: Beamforming) -> Tunables:
        """More iterations cost something only where a design's time follows from its operations."""
        if self._is_free or not problem.context.speed or self.solve_time is not None:
            return super().tunables(problem)
        iterations = Tunable(f"2..{REFERENCE_ITERATIONS}", self.scheme(problem.context).iterations)
        return {"algorithm.iterations": iterations} | super().tunables(problem)

    def memory_need(self, problem: Beamforming) -> float:
        return super().memory_need(problem) + problem.sizes.joint_design

    def scheme(self, context: RunContext) -> "schemes.Optimised":
        iterations = self.iterations or REFERENCE_ITERATIONS
        return schemes.Optimised(self.designer(context), iterations, level_iterations=iterations)


class Fitted(Centralised):
    """A base for the designs on a simpler element model, to which the capacitors are then fitted."""

    refit: bool = key(False, "Redo the precoders on the real circuit")

    def tunables(self, problem: Beamforming) -> Tunables:
        return {"algorithm.refit": SWITCH} | super().tunables(problem)

    def memory_need(self, problem: Beamforming) -> float:
        sizes = problem.sizes
        return (
            super().memory_need(problem)
            + 3 * COMPLEX_BYTES * sizes.subcarriers * (sizes.stations * sizes.antennas) ** 2
        )

    def scheme(self, context: RunContext) -> "schemes.Optimised":
        return super().scheme(context)._replace(iterations=self.iterations or _FRACTIONAL_ITERATIONS, refit=self.refit)
