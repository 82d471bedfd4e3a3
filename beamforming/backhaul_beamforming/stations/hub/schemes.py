"""The centralised schemes: what each has the stations report, and the design that it makes of the reports."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Radio, Specification
from backhaul_beamforming.solvers._joint import Design, precoder_design, random_design
from backhaul_beamforming.solvers._linear import LinearOptions, View, central_directions, central_scales
from backhaul_beamforming.solvers._sum_rate_rule import scales_for_sum_rate, uplinks_for_sum_rate
from backhaul_beamforming.stations._estimates import Mean, view_of
from backhaul_beamforming.stations.hub._central import Report, channel_report, reported_channels

__all__ = ["Designer", "Mmse", "Optimised", "Scheme", "random_design"]

Designer = Callable[[Sequence[LocalChannel], Specification, int], Design]  # in so many iterations


class Optimised(NamedTuple):
    """An optimisation on every station's whole channel, for elements that can take any setting.

    Where they have few, the nearest are then taken, and the precoders are redone for them in `level_iterations`.
    """

    designer: Designer
    iterations: int
    level_iterations: int
    refit: bool = False  # redo the precoders on the real element, for a designer that has a simpler model of it

    def report(self, radio: Radio, estimate: Mean) -> Report:
        return channel_report(radio, estimate)

    def design(self, reports: Sequence[Report], own: LocalChannel, spec: Specification) -> Design:
        channels, continuous = reported_channels(reports, own), replace(spec, levels=None)
        design = self.designer(channels, continuous, self.iterations)
        if self.refit:
            design = precoder_design(channels, continuous, self.iterations, design.capacitors, design.precoders)
        if spec.levels is None or not spec.elements:
            return design
        nearest = spec.applied(design.capacitors)
        return precoder_design(channels, continuous, self.level_iterations, nearest, design.precoders)


class Mmse(NamedTuple):
    """Centralised MMSE: the stations that serve a user act as one array."""

    options: LinearOptions
    stations: int

    def report(self, radio: Radio, estimate: Mean) -> Report:
        """Unless the design is partial, it needs only the sum of the users' errors."""
        channel, error, gains, serves, shares = self.options.shared(view_of(estimate, radio, self.options))
        channel_reals, error_reals = (np.ascontiguousarray(array).view(float) for array in (channel, error))
        return Report(
            [channel_reals], [error_reals, gains, serves.astype(float), *([] if shares is None else [shares])]
        )

    def design(self, reports: Sequence[Report], own: LocalChannel, spec: Specification) -> Design:
        by_station = [measured + known for measured, known in reports]
        channel, error, gains, serves, *shares = map(np.array, zip(*by_station, strict=True))
        views = View(channel.view(complex), error.view(complex), gains, serves > 0, *shares)
        direct = partial(central_directions, views, partial=self.options.partial)
        uplink = self.options.uplink(spec, self.stations)
        if self.options.sum_rate:
            directions = direct(uplinks_for_sum_rate(direct, views, uplink, spec))
            scales = scales_for_sum_rate(directions, views, spec)
        else:
            directions = direct(uplink)
            scales = central_scales(directions, views, spec.power)
        return Design((directions * scales).swapaxes(1, 2), spec.start_capacitors())


Scheme = Optimised | Mmse
