"""Every tracker keeps its sum, whatever the clocks, links and stations do."""

from collections import defaultdict
from itertools import permutations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backhaul
from backhaul_beamforming import LocalChannel
from backhaul_beamforming.stations._cross_terms import TrackedTerms
from backhaul_beamforming.stations._trackers import NaiveTracker, RunningSumTracker
from backhaul_emulator import Mixer
from backhaul_emulator._loop import CURRENT_NODE

pytestmark = pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
NODES = 4
TINY = {"problem": {"users": 2, "elements": 2, "subcarriers": 1}, "log.interval": "1s"}
one_of = st.sampled_from
times = st.integers(0, 600).map("{}00us".format)
node = st.integers(0, NODES - 1)


def outage(target):
    """Down for a moment, or for longer than any time-out."""
    return st.builds(
        lambda what, start, length: [
            what | {"at": f"{start}00us", "state": "down"},
            what | {"at": f"{start + length}00us", "state": "up"},
        ],
        target,
        st.integers(0, 300),
        one_of([1, 5, 30, 700]),
    )


faults = st.one_of(
    outage(st.fixed_dictionaries({"node": node})),
    outage(st.fixed_dictionaries({"link": one_of([[0, 1], [1, 0]]), "one_way": st.booleans()})),
    st.builds(lambda at, n: [{"at": at, "partition": [[n]]}], times, node),
)
CALM = [{"at": "101ms", "repair": True}, {"at": "101ms", "loss": 0}]
schedules = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "topology.kind": one_of(["ring", "star", "mesh", "line"]),
        "links": st.fixed_dictionaries(
            {
                "delay": one_of(["0.1ms", "1ms"]),
                "jitter": one_of([0, "1ms"]),
                "loss": one_of([0, 0.3, 0.7]),
                "duplicate": one_of([0, 0.3]),
            }
        ),
        "stations": st.fixed_dictionaries(
            {"compute_jitter": one_of([0, "0.2ms", "1ms"]), "detection": one_of(["instant", "heartbeat"])}
        ),
        "events": st.lists(faults, max_size=4).map(lambda groups: [event for g in groups for event in g] + CALM),
    }
)
fewer = settings(max_examples=settings().max_examples // 3)


def latest_of(kind):
    """Patches `kind` so that the dictionary holds each station's newest instance."""
    instances, build = {}, kind.__init__

    def remember(self, *arguments):
        instances[CURRENT_NODE.get()] = self
        build(self, *arguments)

    return instances, patch.object(kind, "__init__", remember)


def whole_mass(sums):
    """What the stations hold, and what they have pushed that is not yet taken in."""
    held = sum(each.mass for each in sums.values())
    accounts = [(sums[a]._account(b), sums[b]._account(a)) for a, b in permutations(sums, 2)]
    return held + sum(np.subtract(there.sent, back.seen, dtype=float) for there, back in accounts)


@fewer
@given(schedules, one_of(["consensus-sca", "robust-sca"]), one_of(["float64", "int8"]))
def test_running_sums_hold_the_sum_of_the_gradients_and_of_the_cross_terms(schedule, name, payload):
    (trackers, watching), (crosses, also_watching) = latest_of(RunningSumTracker), latest_of(TrackedTerms)
    algorithm = {"name": name, "cross_terms": "tracking", "payload": payload}
    with watching, also_watching:
        backhaul.run(TINY | schedule | {"algorithm": algorithm, "duration": "160ms"})
    for sums, terms in (
        ({n: each.sums for n, each in trackers.items()}, [each._gradient for each in trackers.values()]),
        ({n: each._sums for n, each in crosses.items()}, [each._own.ravel().view(float) for each in crosses.values()]),
    ):
        scale = 1e-7 * max(1, np.abs(terms).max())
        assert whole_mass(sums) == pytest.approx([*np.sum(terms, axis=0), NODES], abs=scale)


@fewer
@given(schedules)
def test_in_rounds_the_tracked_gradients_add_up_to_the_gradients(schedule):
    by_round, gradients = defaultdict(list), {}
    mix, gradient = Mixer.mix, LocalChannel.capacitor_gradient

    def note_gradient(*arguments):
        gradients[CURRENT_NODE.get()] = gradient(*arguments)
        return gradients[CURRENT_NODE.get()]

    async def note_mix(mixer, vector):
        round, mixed = mixer._rounds.round, await mix(mixer, vector)
        by_round[round].append((mixed[1], gradients[CURRENT_NODE.get()]))
        return mixed

    with patch.object(Mixer, "mix", note_mix), patch.object(LocalChannel, "capacitor_gradient", note_gradient):
        backhaul.run(TINY | schedule | {"algorithm.timing": "sync", "duration": "300ms"})
    tracked, actual = np.sum(by_round[max(by_round) - 1], axis=0)
    assert tracked == pytest.approx(actual, abs=1e-8)


@fewer
@given(schedules)
def test_gossip_in_rounds_keeps_the_mean(schedule):
    keys = {"algorithm": {"name": "gossip", "timing": "sync"}, "duration": "300ms"}
    assert backhaul.run(schedule | keys).solution["values"].mean() == pytest.approx(1.5, abs=1e-3)


def test_the_naive_tracker_loses_the_sum_even_on_perfect_links():
    trackers, watching = latest_of(NaiveTracker)
    with watching:
        backhaul.run(TINY | {"algorithm.running_sums": False, "duration": "100ms"})
    tracked, actual = np.sum([(each._tracked, each._gradient) for each in trackers.values()], axis=0)
    assert np.linalg.norm(tracked - actual) > 0.2 * np.linalg.norm(actual)


RESTART_BEHIND_A_DEAD_LINK = [
    {"at": "20ms", "link": [0, 1], "state": "down"},
    {"at": "50ms", "node": 1, "state": "down"},
    {"at": "55ms", "node": 1, "state": "up"},
]


def test_a_restart_is_made_good_even_over_a_link_that_stays_down():
    keys = {"events": RESTART_BEHIND_A_DEAD_LINK, "duration": "150ms"}
    gossip = {"algorithm": {"name": "gossip", "timing": "sync"}, "problem.values": [10, 0, 1, 2]}
    assert backhaul.run(keys | gossip).summary["error"] < 1e-9
    trackers, watching = latest_of(RunningSumTracker)
    with watching:
        backhaul.run(TINY | keys)
    sums = {n: each.sums for n, each in trackers.items()}
    settled = sums[0]._account(1)
    assert settled.suspended
    gradients = np.sum([each._gradient for each in trackers.values()], axis=0)
    assert whole_mass(sums) - settled.sent + settled.seen == pytest.approx([*gradients, NODES], abs=1e-7)
