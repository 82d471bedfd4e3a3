"""What the centralised designs have in common: how channels reach one place, and how often they design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from backhaul._algorithms.common_keys import Averaging, Payload, Timeout, in_seconds
from backhaul._keys.parts import Table
from backhaul._keys.values import Count, PositiveTime, Time, Whole, key, one_of
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import REFERENCE_ITERATIONS, Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul_analysis import Criteria
from backhaul_emulator import Station
from backhaul_userinput import InputError

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import ChannelEstimate, Design, LocalChannel, Radio, Specification
    from backhaul_beamforming.stations import Report

Channels = Sequence["LocalChannel"]
_FRACTIONAL_ITERATIONS = 200


class Hub(Payload, Timeout, Averaging):
    """A base for the designs that are made in one place, from every station's report."""

    solves: ClassVar[str] = "beamforming"

    samples: Annotated[Count, Field(le=10**6)] = key(1, "Channel samples averaged for a design")
    transport: Annotated[str, one_of(("free", "backhaul"))] = key(
        "free", "Channels are known for free, or travel over the backhaul"
    )
    hub: Whole = key(0, "The node that designs")
    solve_time: Time | None = key(None, "Virtual time of one design; `stations.compute` when absent")
    period: PositiveTime | None = key(None, "Design again this often; when absent once, or every 50ms with `averaging`")

    @classmethod
    def inferred(cls, table: Table) -> Table:
        return {"period": "50ms"} if table.get("averaging") is True else {}

    @model_validator(mode="after")
    def _averages_in_one_way(self) -> Self:
        if self.averaging and self.samples > 1:
            raise InputError("samples are taken afresh for each design, and averaging runs on; keep one")
        return self

    def report(self, radio: "Radio", estimate: "ChannelEstimate") -> "Report":
        raise NotImplementedError

    def solve(
        self, context: RunContext, reports: Sequence["Report"], own: "LocalChannel", spec: "Specification"
    ) -> "Design":
        raise NotImplementedError

    def unused(self) -> dict[str, str]:
        idle = ("hub", "solve_time", "timeout", "payload") if self._is_free else ()
        return super().unused() | dict.fromkeys(idle, self.excuse())

    def memory_need(self, problem: Beamforming) -> float:
        return problem.all_samples * (1 if self._is_free else 2)

    def judged(self, criteria: Criteria) -> Criteria:
        rule = "plateau" if self.period else "design"
        return replace(criteria, rule=rule, needs_contact=False, needs_steps=False, starts_cold=not self._is_free)

    def ignores_links(self) -> str | None:
        advice = 'set algorithm.transport = "backhaul" to pay for them'
        return f"the links do not affect this centralised design; {advice}" if self._is_free else None

    def station(self, problem: Beamforming) -> Station:
        from backhaul_beamforming import ChannelEstimate
        from backhaul_beamforming.stations import Central, central_for_free, central_over_backhaul

        context = problem.context
        if self.hub >= context.nodes:
            raise InputError(f"algorithm.hub: there is no node {self.hub} among {context.nodes}")
        solve_time = context.compute if self.solve_time is None else self.solve_time
        times = in_seconds(solve_time=solve_time, period=self.period, timeout=self.timeout)
        averager = partial(ChannelEstimate, memory=self.memory) if self.averaging else None
        parts: dict[str, Any] = {"payload": self.payload, "report": self.report, "averager": averager}
        central = Central(partial(self.solve, context), self.samples, self.hub, **parts, **times)
        return central_for_free(central) if self._is_free else partial(central_over_backhaul, central=central)

    @property
    def _is_free(self) -> bool:
        return self.transport == "free"


class Centralised(Hub):
    """A base for the designs that optimise on every station's whole channel."""

    iterations: Annotated[Count, Field(le=10**6)] | None = key(
        None, "1,000 for L-BFGS-B and 200 for fractional programming when absent"
    )

    def design(self, context: RunContext, channels: Channels, spec: "Specification") -> "Design":
        """For elements that can take any setting."""
        raise NotImplementedError

    def memory_need(self, problem: Beamforming) -> float:
        return super().memory_need(problem) + problem.sizes.joint_design

    def report(self, radio: "Radio", estimate: "ChannelEstimate") -> "Report":
        from backhaul_beamforming.stations import channel_report

        return channel_report(radio, estimate)

    def solve(
        self, context: RunContext, reports: Sequence["Report"], own: "LocalChannel", spec: "Specification"
    ) -> "Design":
        """Where elements have few settings, the nearest are taken, and the precoders are redone for them."""
        from backhaul_beamforming import precoder_design
        from backhaul_beamforming.stations import reported_channels

        channels, continuous = reported_channels(reports, own), replace(spec, levels=None)
        design = self.design(context, channels, continuous)
        if spec.levels is None or not spec.elements:
            return design
        iterations = self.iterations or REFERENCE_ITERATIONS
        return precoder_design(channels, continuous, iterations, spec.applied(design.capacitors), design.precoders)


class Fitted(Centralised):
    """A base for the designs on a simpler element model, to which the capacitors are then fitted."""

    refit: bool = key(False, "Redo the precoders on the real circuit")

    def designer(self) -> Any:
        raise NotImplementedError

    def memory_need(self, problem: Beamforming) -> float:
        sizes = problem.sizes
        return (
            super().memory_need(problem)
            + 3 * COMPLEX_BYTES * sizes.subcarriers * (sizes.stations * sizes.antennas) ** 2
        )

    def design(self, context: RunContext, channels: Channels, spec: "Specification") -> "Design":
        from backhaul_beamforming import precoder_design

        iterations = self.iterations or _FRACTIONAL_ITERATIONS
        design = self.designer()(channels, spec, iterations)
        return (
            precoder_design(channels, spec, iterations, design.capacitors, design.precoders) if self.refit else design
        )
