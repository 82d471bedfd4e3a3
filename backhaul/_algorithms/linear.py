"""The keys that the field's linear precoders have in common."""

from dataclasses import replace
from typing import Annotated, ClassVar

from backhaul._algorithms.base import Algorithm
from backhaul._algorithms.common_keys import Averaging, Steps
from backhaul._algorithms.tunable import Tunable, Tunables
from backhaul._keys.values import Dbm, key, one_of
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import rivals
from backhaul_analysis import Criteria
from backhaul_impairments.units import in_dbm, watts
from backhaul_userinput import warn

_NO_CLUSTERS = "has no effect, because this channel model has no clusters"


class Linear(Algorithm):
    """A base for the precoders that are a formula of the estimates. They leave the surfaces as they start."""

    solves: ClassVar[tuple[str, ...]] = ("beamforming",)

    clusters: bool = key(True, "Serve only the users of the model's clusters, where it has any")

    def adapted(self, problem: Beamforming) -> Beamforming:
        if not self.clusters and not problem.has_clusters:
            warn(f"algorithm.clusters {_NO_CLUSTERS}")
        return problem.with_idle_ris()

    def options(self) -> "rivals.LinearOptions":
        return rivals.LinearOptions(self.clusters)


class Regularised(Linear):
    uplink_power: Dbm | None = key(
        None, "p of the MMSE formula, over the whole band; all stations' power over the number of users when absent"
    )

    def tunables(self, problem: Beamforming) -> Tunables:
        """Up to 40 dB below the usual power, and 20 dB above."""
        usual = in_dbm(watts(problem.power) * problem.sizes.stations / problem.sizes.users)
        span = f"{round(usual) - 40}dBm..{round(usual) + 20}dBm"
        return {"algorithm.uplink_power": Tunable(span, f"{usual:.4g}dBm")} | super().tunables(problem)

    def options(self) -> "rivals.LinearOptions":
        return super().options()._replace(uplink_power=None if self.uplink_power is None else watts(self.uplink_power))


class Joint(Regularised):
    """A base for those in which the stations that serve a user share its power."""

    stored_if_set: ClassVar[tuple[str, ...]] = ("averaging", "power_rule")

    power_rule: Annotated[str, one_of(("book", "sum-rate"))] = key(
        "book", "How users share the power: by the book's rule, which favours the weak, or for the weighted sum-rate"
    )

    def options(self) -> "rivals.LinearOptions":
        return super().options()._replace(sum_rate=self.power_rule == "sum-rate")

    def tunables(self, problem: Beamforming) -> Tunables:
        return super().tunables(problem) | {"algorithm.power_rule": Tunable(["book", "sum-rate"], "book")}


class MmseKeys(Regularised):
    """A base for the book's two MMSE schemes, each of which has a partial form."""

    partial: bool = key(False, "Heed only the users that share a station with the one served: LP-MMSE and P-MMSE")

    def unused(self) -> dict[str, str]:
        return super().unused() | ({} if self.clusters else {"partial": "algorithm.clusters is false"})

    def adapted(self, problem: Beamforming) -> Beamforming:
        if self.partial and not problem.has_clusters:
            warn(f"algorithm.partial {_NO_CLUSTERS}")
        return super().adapted(problem)

    def options(self) -> "rivals.LinearOptions":
        return super().options()._replace(partial=self.partial)


class Local(Linear, Steps, Averaging):
    """A base for those that send nothing."""

    def memory_need(self, problem: Beamforming) -> float:
        return problem.all_samples + self.memory_of_taps(problem)

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, needs_contact=False, needs_steps=False, starts_cold=False)
