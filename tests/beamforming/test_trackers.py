"""Every tracker keeps its sum, whatever the clocks, links and stations do."""

from collections import defaultdict
from itertools import permutations
from unittest.mock import patch

import numpy as np
import pytest
from faults import NODES, TINY, fewer, one_of, schedules
from hypothesis import given

import backhaul
from backhaul_beamforming import LocalChannel
from backhaul_beamforming.stations.paper._cross_terms import TrackedTerms
from backhaul_beamforming.stations.paper._trackers import NaiveTracker, RunningSumTracker
from backhaul_emulator import Mixer
from backhaul_emulator.virtual._loop import CURRENT_NODE

pytestmark = pytest.mark.filterwarnings("ignore::backhaul.InputWarning")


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
    accounts = [(sums[a]._accounts[b], sums[b]._accounts[a]) for a, b in permutations(sums, 2)]
    return held + sum(np.subtract(there.sent, back.seen, dtype=float) for there, back in accounts)


@fewer
@given(schedules, one_of(["consensus-sca", "robust-sca"]), one_of(["float64", "int8"]))
def test_running_sums_hold_the_sum_of_the_gradients_and_of_the_cross_terms(schedule, name, payload):
    (trackers, watching), (crosses, also_watching) = latest_of(RunningSumTracker), latest_of(TrackedTerms)
    algorithm = {"name": name, "cross_terms": "tracking", "payload": payload}
    algorithm |= {"shared_sum": False} if name == "robust-sca" else {}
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
    settled = sums[0]._accounts[1]
    assert settled.suspended
    gradients = np.sum([each._gradient for each in trackers.values()], axis=0)
    assert whole_mass(sums) - settled.sent + settled.seen == pytest.approx([*gradients, NODES], abs=1e-7)
