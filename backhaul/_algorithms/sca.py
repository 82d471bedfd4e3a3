"""What the algorithms that take the paper's SCA step have in common."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar

from backhaul._algorithms.common_keys import Averaging, Payload, Steps
from backhaul._algorithms.step_size import StepSize, tunable_rule, with_rule
from backhaul._algorithms.tunable import WEIGHTS, Tunable, Tunables
from backhaul._keys.values import PositiveAmount, key, one_of
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import beamforming, stations
from backhaul_emulator import RollCall

CROSS_TERMS = ("relay", "tracking")
_REAL_BYTES = 8


def papers_step() -> Tunables:
    usual = beamforming.ScaOptions()
    rho = tunable_rule("rho", usual.rho, scale="0.3..10", offset="1..30", exponent="0.6..1.4")
    return {"algorithm.tau": Tunable("0.001..1000")} | tunable_rule("alpha", usual.alpha) | rho


class Sca(Steps, Payload, Averaging):
    """The keys of the step, and the recipe of the paper's asynchronous station."""

    solves: ClassVar[tuple[str, ...]] = ("beamforming",)

    tau: PositiveAmount = key(0.01, "τ, the proximal weight, for capacitors in pF and precoders in √W")
    alpha: StepSize | None = key(None, "α: a constant or, for beamforming, a rule; the algorithm's own when absent")
    rho: StepSize | None = key(None, "ρ after the first step: a constant or a rule; 1/(t+2)^0.99 when absent")
    epsilon: PositiveAmount | None = key(None, "Stop once a station's estimate of the sum rate moves by at most this")
    cross_terms: Annotated[str, one_of(CROSS_TERMS)] = key(
        "relay",
        "relay each origin's term, or use tracking, whose messages do not grow; robust-sca goes by the links' rate",
    )
    running_sums: bool = key(
        True, "Without rounds: track the gradient with running sums. false is the naive tracker, which loses mass"
    )

    def options(self, defaults: "beamforming.ScaOptions") -> "beamforming.ScaOptions":
        alpha, rho = with_rule(defaults.alpha, self.alpha), with_rule(defaults.rho, self.rho)
        return replace(defaults, tau=self.tau, epsilon=self.epsilon, alpha=alpha, rho=rho)

    def weights_if_mixed(self, problem: Beamforming) -> Tunables:
        return WEIGHTS if problem.sizes.elements or self.cross_terms == "tracking" else {}

    def averager(self) -> Any:
        if self.prediction:
            return stations.Predicted
        return partial(beamforming.ChannelEstimate, memory=self.memory) if self.averaging else beamforming.LatestSample

    def tracks_gradient(self) -> bool:
        return True

    def papers_recipe(self, options: "beamforming.ScaOptions", problem: Beamforming) -> "stations.Recipe":
        return stations.Recipe(
            options,
            self.payload,
            estimate=self.averager(),
            cross_terms=stations.TrackedTerms if self.cross_terms == "tracking" else stations.RelayedTerms,
            tracker=stations.RunningSumTracker if self.running_sums else stations.NaiveTracker,
            roll_call=RollCall if self.running_sums else stations.NoRollCall,
            shows_gradient=problem.scores_tracking,
        )

    def memory_need(self, problem: Beamforming) -> float:
        """That of the messages in flight, and of the running means."""
        sizes, context = problem.sizes, problem.context
        vector = _REAL_BYTES * sizes.elements
        per_link = (vector if self.running_sums else 0) + (sizes.cross_term if self.cross_terms == "tracking" else 0)
        per_station = sizes.cross_term + 2 * vector
        in_flight = context.steps_in_flight * (sizes.stations * per_station + 2 * context.links * per_link)
        return in_flight + self.memory_of_taps(problem) + (problem.all_samples if self.averaging else 0)
