"""The settings of one link direction, and the rule by which layers of settings combine."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from backhaul_impairments._delay import Delay
from backhaul_impairments._loss import GilbertElliott, LossModel, RandomLoss
from backhaul_impairments._wire import Bucket, mean_rate
from backhaul_userinput import InputError

Settings = dict[str, Any]  # some of LinkSpec's fields
_DRAWS_FOR_A_MEAN = 20_000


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
    bucket: Bucket | None = None  # of a tbf that stands alone
    header: int = 0  # of each fragment
    load: float = 0.0  # other traffic, as a share of the rate
    load_rate: float = 0.0  # or as a bit rate
    priority: bool = False

    def __post_init__(self) -> None:
        self.losses()
        if self.distribution == "constant" and self.jitter:
            raise InputError("a constant delay cannot have jitter")
        if self.distribution == "empirical" and not self.delay_samples:
            raise InputError("the empirical distribution needs delay_samples")
        if self.opportunities and self.has_load:
            raise InputError("a load needs a constant rate, and not a Mahimahi trace")
        if self.rate and self.load_bit_s >= self.rate:
            rates = f"{self.load_bit_s / 1e6:g} of {self.rate / 1e6:g} Mbit/s"
            raise InputError(f"a load of 100% or more ({rates}) leaves the stations nothing; keep it below the rate")

    @property
    def capacity(self) -> float | None:
        """The mean bit rate, or None without a limit."""
        return mean_rate(self.opportunities) if self.opportunities else self.rate

    @property
    def has_load(self) -> bool:
        return bool(self.load or self.load_rate)

    @property
    def load_bit_s(self) -> float:
        """A link without a rate has no queue to load."""
        return (self.load_rate or self.load * self.rate) if self.rate else 0.0

    @cached_property
    def mean_delay(self) -> int:
        return sum(self.delay_samples) // len(self.delay_samples) if self.delay_samples else self.delay

    @cached_property
    def mean_loss(self) -> float:
        """The share of packets that are lost or corrupt; of a model with memory, an estimate."""
        lost = self.loss
        if self.loss_model:
            lost = sum(islice(self.loss_model.stream(np.random.default_rng(0)), _DRAWS_FOR_A_MEAN)) / _DRAWS_FOR_A_MEAN
        return 1 - (1 - lost) * (1 - (self.corrupt.probability if self.corrupt else 0))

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
    "netem_rate": ("bucket",),
    "load": ("load_rate",),
    "load_rate": ("load",),
}


def overlay(lower: Settings, upper: Settings) -> Settings:
    """The settings that result when `upper` overrides `lower`."""
    superseded = {other for key in upper for other in _SUPERSEDES.get(key, ())}
    if "delay" in upper and lower.get("distribution") == "empirical":
        superseded.add("distribution")
    return {key: value for key, value in lower.items() if key not in superseded} | upper


PRESETS: dict[str, Settings] = {
    # O-RAN's upper limits on the delay, for the usual class of fronthaul and the strictest of midhaul, on Ethernet.
    "fronthaul": {"delay": 100_000, "jitter": 0, "rate": 25e9},
    "midhaul": {"delay": 1_500_000, "jitter": 0, "rate": 10e9},
    # Table 3 of doi:10.1186/s13638-015-0426-y: the delay is uniform over its range, the rate is the top of its.
    "ideal-fibre": {"delay": 2_500, "jitter": 0, "rate": 10e9},
    "fibre": {"delay": 7_500_000, "jitter": 2_500_000, "rate": 1e9},
    "dsl": {"delay": 37_500_000, "jitter": 22_500_000, "rate": 100e6},
    "wireless": {"delay": 20_000_000, "jitter": 15_000_000, "rate": 100e6},
}
