"""A run's parts, apart from any network."""

import asyncio

import numpy as np
from support import SMALL

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.assembly import Assembly

MOVING = SMALL | {"problem.speed": "10m/s", "problem.csi_error": 0}


def test_channels_move_with_the_clock_that_is_passed_in_as_they_do_in_a_run():
    in_a_run = {}

    async def station(node):
        while node.id == 0 and len(in_a_run) < 2:
            in_a_run[node.now] = node.local.sample().arrays()[0].copy()
            await asyncio.sleep(0.02)

    backhaul.run(MOVING | {"algorithm.name": station})
    assert not np.allclose(in_a_run[0], in_a_run[0.02], rtol=0.1)

    time = 0.0
    assembly = Assembly(resolve(open_scenario(MOVING)), lambda: time)
    assembly.station()
    for time in in_a_run:
        np.testing.assert_array_equal(assembly.problem.local(0).sample().arrays()[0], in_a_run[time])
