"""The keys of `[problem]`. The defaults are the paper's setup."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from backhaul._schema import values as v
from backhaul._schema.values import key, one_of
from backhaul_userinput import InputError

_AVERAGE = ("values", "tolerance")
_CIRCUIT = ("l1", "l2", "resistance", "impedance", "c_min", "c_max")
_SURFACES = ("elements", "ris_positions", "exponent_bs_ris", "exponent_ris_ue")
_CLUSTERS = ("cluster_centres", "cluster_radius")
_DRAWN = (
    *("antennas", "users", "surfaces", "subcarriers", "taps", "speed", "station_positions", "user_positions"),
    *("reference_gain", "reference_distance", "exponent_bs_ue", *_SURFACES, *_CLUSTERS),
)


class Problem(v.Section):
    kind: Annotated[str, one_of(("beamforming", "average", "none"))] = key(
        "beamforming", "beamforming, average, or none for an algorithm that is not scored"
    )
    values: Annotated[list[v.Real], Field(min_length=1)] | None = key(
        None, "The numbers to average; the node ids when absent"
    )
    tolerance: v.PositiveAmount = key(1e-6, "The error at which averaging has converged")
    power: v.Power = key("30dBm", "P_max of each station")
    noise: v.Power = key("-90dBm", "σ² on each subcarrier")
    csi_error: v.Amount = key(0.2, "δ: the error variance of a channel sample, relative to the gain's power")
    csi_mode: Annotated[str, one_of(("fresh", "fixed"))] = key(
        "fresh", "fresh samples scatter around the true channel; fixed ones around one erroneous estimate"
    )
    weights: list[v.Amount] | None = key(None, "Each user's weight in the sum rate; 1 when absent")
    reference: bool = key(False, "Also give the sum rate as a share of `central-circuit` on the true channel")
    channels: str | None = key(None, "An .npz or .mat file to use instead of drawing channels")
    speed: v.Speed = key("0m/s", "The users' speed, which ages their channels")
    antennas: v.Count = key(2, "N, at each station")
    users: v.Count = key(4, "U")
    surfaces: v.Whole = key(2, "R; 0 for no RIS")
    elements: v.Count = key(144, "M, on each surface")
    subcarriers: v.Count = key(16, "K")
    carrier: v.Frequency = key("3.5GHz", "f_c")
    bandwidth: v.Frequency = key("100MHz", "BW")
    taps: Annotated[v.Count, Field(le=1024)] = key(4, "Equal-power taps of the fading")
    station_positions: v.Points | None = key(
        None, "[x, y, z] in metres; evenly from [0, 0, 5] to [150, 0, 5] when absent"
    )
    ris_positions: v.Points | None = key(None, "Likewise; evenly from [65, 60, 6] to [85, 60, 6] when absent")
    user_positions: v.Points | None = key(None, "Likewise; drawn in the clusters when absent")
    cluster_centres: v.Points = key([(67.5, 57.5, 1.5), (82.5, 57.5, 1.5)], "The users are split evenly among these")
    cluster_radius: v.Distance = key("2m", "Of each cluster")
    reference_gain: v.Gain = key("-30dB", "PL₀")
    reference_distance: Annotated[v.Distance, Field(gt=0)] = key("1m", "d₀")
    exponent_bs_ue: Annotated[v.Amount, Field(le=10)] = key(3.8, "Path-loss exponent, station to user")
    exponent_bs_ris: Annotated[v.Amount, Field(le=10)] = key(2.4, "Station to RIS")
    exponent_ris_ue: Annotated[v.Amount, Field(le=10)] = key(2.2, "RIS to user")
    element: Annotated[str, one_of(("circuit", "ideal"))] = key("circuit", "circuit, or ideal: flat, with unit modulus")
    l1: v.Inductance = key("1.7143nH", "L₁ of the circuit")
    l2: v.Inductance = key("0.48nH", "L₂")
    resistance: v.Resistance = key("1ohm", "R₀")
    impedance: Annotated[v.Resistance, Field(gt=0)] = key("50ohm", "ζ₀")
    c_min: v.Capacitance = key("0.01pF", "The least capacitance")
    c_max: v.Capacitance = key("3pF", "The greatest")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.c_min >= self.c_max:
            raise InputError("c_min must be below c_max")
        if self.carrier - self.bandwidth / 2 < 1:
            raise InputError("the carrier must be above half the bandwidth")
        if self.weights is not None and not any(self.weights):
            raise InputError("at least one of the weights must be positive")
        if self.speed and self.csi_mode == "fixed":
            raise InputError('csi_mode = "fixed" keeps one estimate for ever, so it cannot follow users with a speed')
        return self

    def unused(self) -> dict[str, str]:
        """The keys that have no effect here, with the reason."""
        if self.kind != "beamforming":
            used = ("kind", *_AVERAGE) if self.kind == "average" else ("kind",)
            return {name: f'problem.kind is "{self.kind}"' for name in type(self).model_fields if name not in used}
        rules = (
            (True, _AVERAGE, 'problem.kind is "beamforming"'),
            (self.element == "ideal", _CIRCUIT, "the element is ideal"),
            (self.user_positions, _CLUSTERS, "user_positions are given"),
            (not self.surfaces, (*_SURFACES, *_CIRCUIT, "element"), "there is no surface"),
            (self.channels, _DRAWN, "the channels come from a file"),
        )
        return {name: reason for applies, names, reason in rules if applies for name in names}
