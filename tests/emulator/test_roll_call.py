import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run_station

from backhaul_emulator import RollCall

RING = {"topology": {"kind": "ring", "nodes": 6}, "links.delay": "2ms", "duration": "300ms"}


def views(keys, *events):
    """For each station, every change in who it holds to be gone, as (milliseconds, stations)."""
    changes = {}

    async def station(node):
        roll_call, seen = RollCall(node), changes.setdefault(node.id, [])
        while await node.compute():
            for message in node.drain():
                roll_call.absorb(message.sent_at, message.payload)
            before = set(roll_call.gone)
            roll_call.update()
            if roll_call.gone != before:
                seen.append((1e3 * node.now, sorted(roll_call.gone)))
            for peer in node.neighbours:
                node.send(peer, roll_call.roll)

    summary = run_station(station, RING | keys | {"events": list(events)}).summary
    return changes, summary["bytes_sent"]


def power(at, node, state="down"):
    return {"at": at, "node": node, "state": state}


def test_loss_alone_costs_no_byte_and_no_station():
    changes, traffic = views({"links.loss": "60%", "links.loss_burst": 80})
    assert (any(changes.values()), traffic) == (False, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"links.delay": "20ms"},
        {"links.loss": "30%"},
        {"topology.nodes": 30},
        {"links.override": [{"link": [3, 4], "delay": "40ms"}]},
    ],
)
def test_a_broken_link_with_a_way_round_costs_no_station(keys):
    assert not any(views(keys, {"at": "50ms", "link": [0, 1], "state": "down"})[0].values())


@pytest.mark.parametrize(("detection", "latest"), [("instant", 110), ("heartbeat", 140)])
def test_everyone_learns_of_a_death_and_of_the_return(detection, latest):
    changes, _ = views({"stations.detection": detection}, power("50ms", 2), power("200ms", 2, "up"))
    for node in (0, 1, 3, 4, 5):
        (given_up, gone), (taken_back, none) = changes[node]
        assert (gone, none) == ([2], [])
        assert (75 < given_up < latest, 200 < taken_back < 220) == (True, True)


def test_a_station_that_dies_behind_a_dead_one_is_gone_too():
    changes, _ = views({"topology.kind": "line"}, power("50ms", 4), power("50ms", 5))
    assert [changes[node][-1][1] for node in range(4)] == [[4, 5]] * 4


def test_links_that_keep_flapping_do_not_hide_a_death():
    keys = {"topology": {"kind": "mesh", "nodes": 6, "flap_up": "20ms", "flap_down": "2ms"}}
    changes, _ = views(keys, power("50ms", 2))
    assert [[gone for _, gone in changes[node]] for node in (0, 1, 3, 4, 5)] == [[[2]]] * 5


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 999), st.integers(45, 55), st.sampled_from(["instant", "heartbeat"]))
def test_whatever_came_just_before_a_death_everyone_ends_up_knowing_it(seed, cut, detection):
    keys = {"seed": seed, "links.loss": "20%", "stations.detection": detection, "duration": "200ms"}
    changes, _ = views(keys, {"at": f"{cut}ms", "link": [2, 3], "state": "down"}, power("51ms", 2))
    assert [changes[node][-1][1] for node in (0, 1, 3, 4, 5)] == [[2]] * 5
