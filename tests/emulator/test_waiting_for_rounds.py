"""Rounds that are awaited from several tasks, given up, or tried again."""

import asyncio

import pytest
from support import logged, records, run_station

from backhaul.toolkit import Rounds


def test_a_flood_and_an_exchange_can_be_awaited_together():
    got = {}

    async def station(node):
        rounds = Rounds(node)
        got[node.id] = await asyncio.gather(rounds.flood(node.id), rounds.exchange({1 - node.id: "hello"}))

    run_station(station)
    assert got == {0: [[0, 1], {1: "hello"}], 1: [[0, 1], {0: "hello"}]}


def test_a_flood_that_timed_out_is_tried_again_in_the_same_round():
    got = {}

    async def station(node):
        rounds = Rounds(node)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(rounds.flood(node.id), 0.001)
        got[node.id] = await rounds.flood(node.id), rounds.round, node.now

    run_station(station)
    assert got == dict.fromkeys((0, 1), ([0, 1], 0, 0.005))


def test_a_station_may_finish_while_its_flood_waits():
    async def station(node):
        rounds = Rounds(node)
        if node.id:
            await asyncio.wait([asyncio.create_task(rounds.flood(1))], timeout=0.01)
            rounds.finish()
            await asyncio.sleep(0.02)
        node.step()

    assert run_station(station, {"duration": "50ms"}).summary["steps"] == 2


def test_rounds_that_are_stuck_say_so_though_others_go_on():
    async def station(node):
        stuck, moving = Rounds(node, "stuck"), Rounds(node, "moving")
        await asyncio.gather(moving.flood(1), stuck.flood(1) if node.id else asyncio.sleep(0))

    logged({"problem.kind": "none", "topology.nodes": 2, "algorithm.name": station, "duration": "50ms"})
    assert [wait["for"] for wait in records("end")[0]["waiting"]] == ["round 0 lacks stations [0]"]
