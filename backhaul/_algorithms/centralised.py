"""What the centralised designs have in common: how channels reach one place, and how often they design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from backhaul._algorithms.common_keys import Payload, Timeout, in_seconds
from backhaul._keys.values import Count, PositiveTime, Time, Whole, key, one_of
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul_analysis import Criteria
from backhaul_emulator import Station
from backhaul_userinput import InputError

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import Design, LocalChannel, Specification

Channels = Sequence["LocalChannel"]
_FRACTIONAL_ITERATIONS = 200


class Centralised(Payload, Timeout):
    """A base for the designs that see every station's channels."""

    solves: ClassVar[str] = "beamforming"

    samples: Annotated[Count, Field(le=10**6)] = key(1, "Channel samples averaged for a design")
    iterations: Annotated[Count, Field(le=10**6)] | None = key(
        None, "1,000 for L-BFGS-B and 200 for fractional programming when absent"
    )
    transport: Annotated[str, one_of(("free", "backhaul"))] = key(
        "free", "Channels are known for free, or travel over the backhaul"
    )
    hub: Whole = key(0, "The node that designs")
    solve_time: Time | None = key(None, "Virtual time of one design; `stations.compute` when absent")
    period: PositiveTime | None = key(None, "Design again this often; once when absent")

    def design(self, context: RunContext, channels: Channels, spec: "Specification") -> "Design":
        raise NotImplementedError

    def unused(self) -> dict[str, str]:
        return dict.fromkeys(("hub", "solve_time", "timeout", "payload") if self._is_free else (), self.excuse())

    def memory_need(self, problem: Beamforming) -> float:
        return problem.sizes.joint_design + (0 if self._is_free else problem.all_samples)

    def judged(self, criteria: Criteria) -> Criteria:
        rule = "plateau" if self.period else "design"
        return replace(criteria, rule=rule, needs_contact=False, needs_steps=False, starts_cold=not self._is_free)

    def ignores_links(self) -> str | None:
        advice = 'set algorithm.transport = "backhaul" to pay for them'
        return f"the links do not affect this centralised design; {advice}" if self._is_free else None

    def station(self, problem: Beamforming) -> Station:
        from backhaul_beamforming.stations import Central, central_for_free, central_over_backhaul

        context = problem.context
        if self.hub >= context.nodes:
            raise InputError(f"algorithm.hub: there is no node {self.hub} among {context.nodes}")
        solve_time = context.compute if self.solve_time is None else self.solve_time
        times = in_seconds(solve_time=solve_time, period=self.period, timeout=self.timeout)
        central = Central(partial(self.design, context), self.samples, self.hub, payload=self.payload, **times)
        return central_for_free(central) if self._is_free else partial(central_over_backhaul, central=central)

    @property
    def _is_free(self) -> bool:
        return self.transport == "free"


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
