"""The settings of one link direction, and the rule by which layers of settings combine."""

from dataclasses import dataclass
from typing import Any

from backhaul_impairments._delay import Delay
from backhaul_impairments._loss import GilbertElliott, LossModel, RandomLoss
from backhaul_userinput import InputError

Settings = dict[str, Any]  # some of LinkSpec's fields


@dataclass(frozen=True)
class LinkSpec:
    """Times are nanoseconds, rates bit/s and sizes bytes."""

    delay: int = 100_000
    jitter: int = 0
    distribution: str = "uniform"
    delay_correlation: float = 0.0
    delay_samples: tuple[int, ...] = ()
    delay_replayed: bool = False
    in_order: bool = False
    loss: float = 0.0
    loss_burst: float | None = None
    loss_model: LossModel | None = None
    drops: frozenset[int] = frozenset()
    duplicate: RandomLoss | None = None
    corrupt: RandomLoss | None = None
    reorder: RandomLoss | None = None
    reorder_gap: int = 1
    mtu: int | None = None
    rate: float | None = None
    opportunities: tuple[int, ...] = ()  # of a Mahimahi trace
    queue: int = 1000
    netem_limit: int | None = None  # set by netem strings alone; it also selects netem's queueing
    netem_rate: bool = False  # whether the rate is netem's own, the only one that keeps its messages in order

    def __post_init__(self) -> None:
        self.losses()
        if self.distribution == "constant" and self.jitter:
            raise InputError("a constant delay cannot have jitter")
        if self.distribution == "empirical" and not self.delay_samples:
            raise InputError("the empirical distribution needs delay_samples")

    def delays(self) -> Delay:
        return Delay(
            self.delay,
            self.jitter,
            self.distribution,
            self.delay_correlation,
            self.delay_samples,
            self.delay_replayed,
        )

    def losses(self) -> LossModel | None:
        if self.loss_model or not self.loss:
            return self.loss_model
        if self.loss_burst:
            return GilbertElliott.from_bursts(self.loss, self.loss_burst)
        return RandomLoss(self.loss)


# Setting the key discards what lower layers said in these other ways.
_SUPERSEDES = {
    "delay": ("delay_samples", "delay_replayed"),
    "delay_samples": ("delay", "jitter", "distribution", "delay_replayed"),
    "loss": ("loss_model",),
    "loss_model": ("loss", "loss_burst"),
    "rate": ("opportunities",),
    "opportunities": ("rate", "netem_rate"),
}


def overlay(lower: Settings, upper: Settings) -> Settings:
    """The settings that result when `upper` overrides `lower`."""
    superseded = {other for key in upper for other in _SUPERSEDES.get(key, ())}
    if "delay" in upper and lower.get("distribution") == "empirical":
        superseded.add("distribution")
    return {key: value for key, value in lower.items() if key not in superseded} | upper


# Table 3 of doi:10.1186/s13638-015-0426-y: the delay is uniform over its range, the rate is the top of its.
PRESETS: dict[str, Settings] = {
    "ideal-fibre": {"delay": 2_500, "jitter": 0, "rate": 10e9},
    "fibre": {"delay": 7_500_000, "jitter": 2_500_000, "rate": 1e9},
    "dsl": {"delay": 37_500_000, "jitter": 22_500_000, "rate": 100e6},
    "wireless": {"delay": 20_000_000, "jitter": 15_000_000, "rate": 100e6},
}
