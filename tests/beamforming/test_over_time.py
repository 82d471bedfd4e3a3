"""Every channel over time keeps the interface's contract, and the functions of release 1.1 still serve as one."""

from functools import partial

import numpy as np
import pytest

from backhaul._problems.channel_motion import ChannelMotion
from backhaul_beamforming import (
    Channels,
    ClarkeAgeing,
    Geometry,
    Ideal,
    LineOfSight,
    RayleighFading,
    Realisation,
    Snapshots,
    Specification,
    System,
    Units,
)
from backhaul_beamforming.channels.over_time import Clarke, InBlocks, Recorded

GEOMETRY = Geometry(*np.random.default_rng(0).uniform(0, 50, (3, 2, 3)), 2, 3, np.array([3.5e9, 3.51e9]))
FADING = RayleighFading(*GEOMETRY[:5], 2, 2, 1e-3, 1, 3, 2, 2)
SPEC = Specification(1.0, np.ones(2), GEOMETRY.frequencies, Ideal(), 6)
UNITS, DOPPLER, TIMES = Units(2.0, 3.0, 5.0), 10.0, np.array([0, 0.01, 0.02])


def streams(seed=1):
    rng = np.random.default_rng(seed)
    return lambda name: rng


DRAWS = [FADING.draw(streams(seed)) for seed in (2, 3, 4)]
START = DRAWS[0]


def clarke():
    return Realisation(START, Clarke(START, FADING, DOPPLER, streams()))


def in_sight(scattered):
    hops = FADING.hops()
    sight = LineOfSight(hops, [np.ones_like(hop.gains) for hop in hops], GEOMETRY, 3.5e9, 0)
    return sight.beside(scattered, DOPPLER, np.random.default_rng(5))


def clarke_as_function():
    return Realisation(START, partial(ClarkeAgeing, START, FADING, DOPPLER, streams()))


def truth(drawn, time):
    return System(drawn.start, SPEC, 1e-9, drawn.ageing).truth(time)


def are_equal(ones, others):
    return all(np.array_equal(one, other) for one, other in zip(ones, others, strict=True))


@pytest.mark.parametrize(
    ("drawn", "bs_ris_moves"),
    [
        (clarke(), False),
        (in_sight(clarke()), False),
        (ChannelMotion(10**7).watching(clarke()), False),
        (Realisation(START, Recorded(TIMES, DRAWS)), True),
        (Realisation(START, InBlocks(START, lambda time: DRAWS[round(100 * time)], 0.01)), True),
    ],
    ids=["clarke", "line of sight", "watched", "recorded", "in blocks"],
)
def test_the_contract(drawn, bs_ris_moves):
    first = drawn.ageing.begin(UNITS)
    assert drawn.ageing.at(0) is first and drawn.ageing.at(0.0005) is first
    later = drawn.ageing.at(0.0101)
    assert drawn.ageing.at(0.0105) is later and (later.bs_ris is not first.bs_ris) == bs_ris_moves
    assert are_equal(first, [unit * part for unit, part in zip(UNITS, drawn.start, strict=True)])
    assert later.direct.shape == first.direct.shape and not np.array_equal(later.direct, first.direct)


def test_a_part_can_wrap_one_and_turn_a_hop_that_held_still():
    class Inverted:
        def __init__(self, channel):
            self.begin, self._channel = channel.begin, channel

        def at(self, time):
            direct, bs_ris, ris_ue = self._channel.at(time)
            return Channels(-direct, -bs_ris, ris_ue)

    plain, inverted = truth(clarke(), 0.03)[1], truth(Realisation(START, Inverted(clarke().ageing)), 0.03)[1]
    assert are_equal(inverted, (-plain.direct, -plain.bs_ris, plain.ris_ue))


def test_the_functions_of_release_1_1_give_the_same_channels():
    for function, channel in (
        (clarke_as_function(), clarke()),
        (in_sight(clarke_as_function()), in_sight(clarke())),
        (Realisation(START, partial(Snapshots, TIMES, DRAWS)), Realisation(START, Recorded(TIMES, DRAWS))),
    ):
        assert are_equal(truth(function, 0.015)[1], truth(channel, 0.015)[1])
    gains_at = clarke_as_function().ageing(UNITS)
    assert gains_at(0) is None and gains_at(0.015)[1] is None and gains_at(0.015) is gains_at(0.0151)
