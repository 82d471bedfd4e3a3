"""What the algorithms that take the paper's SCA step have in common."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from backhaul._algorithms.common_keys import Payload, Steps
from backhaul._keys.values import Amount, PositiveAmount, Section, key, one_of
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import RollCall
from backhaul_userinput import InputError, quoted

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import ScaOptions
    from backhaul_beamforming.stations import Recipe

_REAL_BYTES = 8


class Rule(Section):
    """A step size as a function of the progress t."""

    scale: PositiveAmount | None = key(None, "The step size is scale / (t + offset)^exponent, at most 1")
    offset: Annotated[PositiveAmount, Field(ge=1e-6, le=1e9)] | None = key(None, "See `scale`")
    exponent: Annotated[Amount, Field(le=10)] | None = key(None, "See `scale`")
    floor: Annotated[Amount, Field(le=1)] | None = key(None, "The step size never falls below this")


def _rule(value: object) -> object:
    if isinstance(value, dict):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise InputError(f"{quoted(value)} is neither a constant in (0, 1] nor a table such as {{exponent = 0.6}}")
    return {"scale": value, "exponent": 0, "floor": 0}


StepSize = Annotated[Rule, BeforeValidator(_rule)]


def with_rule(default: Any, given: Rule | None) -> Any:
    """The algorithm's own step-size rule, with whatever the scenario says in its place."""
    return replace(default, **given.model_dump(exclude_none=True)) if given else default


class Sca(Steps, Payload):
    """The keys of the step, and the recipe of the paper's asynchronous station."""

    solves: ClassVar[str] = "beamforming"

    tau: PositiveAmount = key(0.01, "τ, the proximal weight, for capacitors in pF and precoders in √W")
    alpha: StepSize | None = key(None, "α: a constant or a step-size rule; 1/(t+2) when absent")
    rho: StepSize | None = key(None, "ρ after the first step: likewise; 1/(t+2)^0.99 when absent")
    epsilon: PositiveAmount | None = key(None, "Stop once a station's estimate of the sum rate moves by at most this")
    cross_terms: Annotated[str, one_of(("relay", "tracking"))] = key(
        "relay", "relay each origin's term, or use tracking, whose messages do not grow with the network"
    )
    running_sums: bool = key(
        True, "Without rounds: track the gradient with running sums. false is the naive tracker, which loses mass"
    )

    def options(self, defaults: "ScaOptions") -> "ScaOptions":
        alpha, rho = with_rule(defaults.alpha, self.alpha), with_rule(defaults.rho, self.rho)
        return replace(defaults, tau=self.tau, epsilon=self.epsilon, alpha=alpha, rho=rho)

    def papers_recipe(self, options: "ScaOptions") -> "Recipe":
        from backhaul_beamforming import stations

        return stations.Recipe(
            options,
            self.payload,
            cross_terms=stations.TrackedTerms if self.cross_terms == "tracking" else stations.RelayedTerms,
            tracker=stations.RunningSumTracker if self.running_sums else stations.NaiveTracker,
            roll_call=RollCall if self.running_sums else stations.NoRollCall,
        )

    def memory_need(self, problem: Beamforming) -> float:
        """That of the messages in flight."""
        sizes, context = problem.sizes, problem.context
        vector = _REAL_BYTES * sizes.elements
        per_link = (vector if self.running_sums else 0) + (sizes.cross_term if self.cross_terms == "tracking" else 0)
        per_station = sizes.cross_term + 2 * vector
        return context.steps_in_flight * (sizes.stations * per_station + 2 * context.links * per_link)
