"""Keys that several algorithms have, so that each means the same in all of them."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from backhaul._algorithms.base import Algorithm
from backhaul._algorithms.tunable import SWITCH, Tunable, Tunables
from backhaul._keys.values import Amount, Count, PositiveTime, key, one_of
from backhaul_emulator import PRECISIONS
from backhaul_impairments.units import SECOND

_TAP_BYTES = 22 * 8  # for each gain, in single precision


class Steps(Algorithm):
    steps: Count | None = key(None, "Stop each station after this many local steps")


class Timing(Algorithm):
    timing: Annotated[str, one_of(("async", "sync"))] = key(
        "async", "async: each on its own clock; sync: in rounds. When absent, rounds unless the graph is directed"
    )

    def needs_answers(self) -> str | None:
        return 'timing = "sync"' if self.timing == "sync" else None


class Payload(Algorithm):
    payload: Annotated[str, one_of(PRECISIONS)] = key(
        "float64", "The type of each real number sent: float64, float32, int16 or int8"
    )

    def tunables(self, problem: Any) -> Tunables:
        return super().tunables(problem) | {"algorithm.payload": Tunable(list(PRECISIONS), saves_bytes=True)}


class Timeout(Algorithm):
    timeout: PositiveTime | None = key(None, "Silence before a station counts as gone: 50ms; for a hub's wait, 1s")


class Averaging(Algorithm):
    stored_if_set: ClassVar[tuple[str, ...]] = ("averaging",)

    averaging: bool = key(False, "Work on the running mean of the channel samples, and not on the latest")
    memory: Annotated[Amount, Field(ge=1)] | None = key(None, "The averaging's memory in samples; adaptive when absent")
    prediction: bool | None = key(None, "Predict the channel to the time of its use, which includes averaging")

    def unused(self) -> dict[str, str]:
        return super().unused() | self.unused_in_estimating()

    def unused_in_estimating(self) -> dict[str, str]:
        if self.prediction:
            return dict.fromkeys(("averaging", "memory"), "algorithm.prediction averages in its own way")
        return {} if self.averaging else {"memory": "algorithm.averaging is false"}

    def tunables(self, problem: Any) -> Tunables:
        own = {"algorithm.averaging": SWITCH} if problem.samples_differ else {}
        if problem.ages:
            own["algorithm.prediction"] = Tunable([False, True], False)
        return super().tunables(problem) | own

    def memory_of_taps(self, problem: Any) -> float:
        """The bytes of the stations' predictors."""
        b, u, k, n, m = problem.sizes
        return _TAP_BYTES * b * u * k * (n + m) if self.prediction else 0

    @property
    def remembered(self) -> float | None:
        """The `memory` to give a ChannelEstimate."""
        return self.memory if self.averaging else 1


def in_seconds(**times: int | None) -> dict[str, Any]:
    """Those of the times that are given."""
    return {name: time / SECOND for name, time in times.items() if time is not None}
