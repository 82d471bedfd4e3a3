"""The paper: channels, the RIS circuit, rates, the SCA step and baselines, as functions of arrays.

The coroutines that run them on the emulator are in `stations`.
"""

from backhaul_beamforming._ageing import DOPPLER_PATHS, ClarkeAgeing, Gains, Realisation, Units
from backhaul_beamforming._cascade import LocalChannel
from backhaul_beamforming._channel_files import checked_channels, parse_channels
from backhaul_beamforming._channels import (
    SPEED_OF_LIGHT,
    Channels,
    Geometry,
    RayleighFading,
    scatter,
    spread,
    subcarrier_frequencies,
)
from backhaul_beamforming._converters import convert_deepmimo, convert_sionna
from backhaul_beamforming._elements import Circuit, Ideal
from backhaul_beamforming._estimate import ChannelEstimate, LatestSample
from backhaul_beamforming._fractional import flat_design, lorentzian_design
from backhaul_beamforming._joint import Design, joint_design, precoder_design
from backhaul_beamforming._noise import noisy_samplers
from backhaul_beamforming._sca import SEPARATE_STEPS, ScaOptions, StepRule
from backhaul_beamforming._system import Radio, Specification, System

Site = RayleighFading  # its name in release 1.0

__all__ = [
    "DOPPLER_PATHS",
    "SEPARATE_STEPS",
    "SPEED_OF_LIGHT",
    "ChannelEstimate",
    "Channels",
    "Circuit",
    "ClarkeAgeing",
    "Design",
    "Gains",
    "Geometry",
    "Ideal",
    "LatestSample",
    "LocalChannel",
    "Radio",
    "RayleighFading",
    "Realisation",
    "ScaOptions",
    "Site",
    "Specification",
    "StepRule",
    "System",
    "Units",
    "checked_channels",
    "convert_deepmimo",
    "convert_sionna",
    "flat_design",
    "joint_design",
    "lorentzian_design",
    "noisy_samplers",
    "parse_channels",
    "precoder_design",
    "scatter",
    "spread",
    "subcarrier_frequencies",
]
