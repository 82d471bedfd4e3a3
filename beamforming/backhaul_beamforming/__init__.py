"""The paper: channels, the RIS circuit, rates, the SCA step and baselines, as functions of arrays.

The coroutines that run them on the emulator are in `beamforming.stations`.
"""

from backhaul_beamforming._cascade import LocalChannel
from backhaul_beamforming._channel_files import parse_channels
from backhaul_beamforming._channels import (
    SPEED_OF_LIGHT,
    Channels,
    Site,
    scatter,
    spread,
    subcarrier_frequencies,
)
from backhaul_beamforming._elements import Circuit, Ideal
from backhaul_beamforming._fractional import flat_design, lorentzian_design
from backhaul_beamforming._joint import Design, joint_design, precoder_design
from backhaul_beamforming._sca import SEPARATE_STEPS, ScaOptions, StepRule
from backhaul_beamforming._system import Radio, Specification, System

__all__ = [
    "SEPARATE_STEPS",
    "SPEED_OF_LIGHT",
    "Channels",
    "Circuit",
    "Design",
    "Ideal",
    "LocalChannel",
    "Radio",
    "ScaOptions",
    "Site",
    "Specification",
    "StepRule",
    "System",
    "flat_design",
    "joint_design",
    "lorentzian_design",
    "parse_channels",
    "precoder_design",
    "scatter",
    "spread",
    "subcarrier_frequencies",
]
