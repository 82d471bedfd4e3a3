"""Planted faults are named, and a healthy run gets no alarm."""

import re

import pytest
from support import AVERAGE, SMALL, cli_json, logged, quick_sweep, records

import backhaul

DOWN = {"at": "100ms", "node": 1, "state": "down"}
RUN = SMALL | {"duration": "300ms"}


@pytest.mark.parametrize(
    ("keys", "causes"),
    [
        ({"events": [{"at": "100ms", "partition": [[0, 1]]}]}, ["stations 0 and 1 were cut off from 2 and 3 from 100 ms on"]),
        ({"events": [{"at": "50ms", "partition": [[3]]}, {"at": "90ms", "repair": True}]}, ["station 3 was cut off from 0, 1 and 2 from 50 ms to 90 ms"]),
        ({"links.override": [{"link": [2, 0], "one_way": True, "rate": "1Mbit"}]}, [r"link 2→0 is saturated: [\d.]+ Mbit/s offered, 1 available"]),
        ({"events": [{"at": "99ms", "link": [0, 1], "one_way": True, "rate": "1Mbit"}]}, ["link 0→1 is saturated from 99 ms on: .*"]),
        ({"events": [DOWN]}, ["station 1 crashed at 100 ms, and was dead from then on"]),
        ({"events": [DOWN, DOWN | {"at": "200ms", "state": "up"}]}, ["station 1 was down from 100 ms to 200 ms, .*"]),
        ({"algorithm.timing": "sync", "events": [{"at": "50ms", "link": [0, 1], "loss": 1}]}, [r"stations 0, 1, 2 and 3 stalled from (49|5\d).* on; at \d: round \d+ lacks stations .*"]),
        ({"links.override": [{"link": [0, 1], "one_way": True, "loss": 1}]}, [r"link 0→1 lost all its \d+ messages"]),
        ({"events": [{"at": "9ms", "partition": [[0, 1]]}, {"at": "90ms", "partition": [[0, 2]]}]}, [".* 0 and 1 .* from 9 ms to 90 ms", ".* 0 and 2 .* from 90 ms on"]),
        ({"topology.kind": "line", "events": [{"at": "2ms", "link": [1, 2], "loss": 1}]}, [r"link 1→2 delivered nothing from \S+ ms on", "link 2→1 .*"]),
        ({"events": [DOWN | {"at": f"{t}ms", "state": s} for t, s in ((9, "down"), (29, "up"), (40, "down"), (65, "up"))]}, ["station 1 was down 2 times, for 15% of the run .*"]),
        ({"links.override": [{"link": [2, 0], "one_way": True, "rate": "1Mbit"}], "events": [{"at": "60ms", "rate": "unlimited"}]}, ["link 2→0 was saturated from 0 ms to 60 ms: .*"]),
        ({"duration": "0.5ms"}, ["the run was too short: at 0.5 ms no station had finished a step.*"]),
        ({"duration": "12ms"}, ["the run was too short: at 12 ms it was still improving; raise duration"]),
        ({"duration": "20ms", "links.delay": "50ms"}, ["the run was too short: at 20 ms no message had arrived yet.*"]),
    ],
)  # fmt: skip
def test_a_planted_cause_is_named(keys, causes):
    summary = logged(RUN | keys).summary
    assert len(summary["causes"]) == len(causes), summary
    assert all(map(re.fullmatch, causes, summary["causes"])), summary
    assert backhaul.replay("events.jsonl").summary == summary
    assert logged(RUN | keys | {"log.level": "off", "log.interval": "70ms"}).summary["causes"] == summary["causes"]


def test_the_offered_rate_is_the_links_traffic_and_leads_the_reason():
    state = logged(RUN | {"links.rate": "1Mbit"})
    offered = max(link["bytes"] for link in state.links) * 8 / 0.3 / 1e6
    assert re.match(rf"link \d→\d is saturated: {offered:.3g} Mbit/s offered, 1 available", state.summary["reason"])


@pytest.mark.parametrize(
    "keys",
    [
        RUN,
        RUN | {"algorithm.timing": "sync"},
        RUN | {"algorithm.name": "robust-sca", "links.delay": "5ms", "links.loss": "30%", "links.rate": "1Gbit"},
        RUN | {"algorithm.name": "central-circuit"},
        AVERAGE
        | {"topology": {"sequence": [[[0, 1], [2, 3]], [[1, 2], [0, 3]]], "period": "5ms"}, "topology.kind": None},
        AVERAGE | {"duration": "1s", "topology.flap_up": "50ms", "topology.flap_down": "5ms"},
    ],
)
def test_a_healthy_run_gets_no_alarm(keys):
    assert backhaul.run(keys).summary["causes"] == []


def test_averaging_that_needs_more_time_is_told_from_one_that_settled_wrong():
    short, biased = ({"duration": "10ms"}, {"algorithm.name": "gossip", "links.loss": "20%", "duration": "300ms"})
    assert ["too short" in cause for cause in backhaul.run(AVERAGE | short).summary["causes"]] == [True]
    assert backhaul.run(AVERAGE | biased).summary["causes"] == []


def test_causes_reach_the_command_line_and_a_sweeps_table():
    keys = AVERAGE | {"events": [DOWN | {"at": "1ms"}]}
    assert "station 1 crashed" in quick_sweep(keys, {})[0].causes[0]
    backhaul.run(keys, out="run")
    assert "station 1 crashed" in cli_json("replay", "run")["causes"][0]


@pytest.mark.parametrize("name", ["consensus-sca", "robust-sca"])
def test_algorithms_log_whom_they_give_up_and_take_back(name):
    logged(RUN | {"algorithm.name": name, "events": [DOWN, DOWN | {"at": "220ms", "state": "up"}]})
    told = [(record["message"].split()[0], record["fields"]) for record in records("log") if record["node"] == 0]
    assert told == [("gave", {"station": 1}), ("took", {"station": 1})]
