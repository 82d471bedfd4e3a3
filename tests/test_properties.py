"""What must hold for any scenario."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import balances, logged, records

import backhaul
from backhaul_topologies import KINDS, WEIGHT_RULES

pytestmark = pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
one_of = st.sampled_from
times = st.integers(0, 40).map("{}ms".format)
links = st.fixed_dictionaries(
    {"delay": one_of([0, "0.1ms", "3ms"]), "jitter": one_of([0, "2ms"]), "loss": one_of([0, 0.3, 1])},
    optional={
        "duplicate": st.just(0.3),
        "corrupt": st.just(0.1),
        "rate": one_of(["100kbit", "1Gbit"]),
        "mtu": st.just(100),
        "in_order": st.booleans(),
        "distribution": one_of(["normal", "pareto", "log-normal"]),
    },
)
events = st.one_of(
    st.fixed_dictionaries({"at": times, "node": st.integers(0, 1), "state": one_of(["down", "up"])}),
    st.fixed_dictionaries({"at": times, "partition": st.just([[0]])}),
    st.fixed_dictionaries({"at": times, "repair": st.just(True)}),
    st.fixed_dictionaries({"at": times, "loss": one_of([0, 1]), "rate": one_of(["unlimited", "1Mbit"])}),
)
topologies = st.builds(
    dict.__or__,
    st.fixed_dictionaries(
        {
            "kind": one_of(list(KINDS)),
            "nodes": st.integers(2, 5),
            "weights": one_of(list(WEIGHT_RULES)),
        }
    ),
    one_of(
        [
            {},
            {"flap_up": "8ms", "flap_down": "3ms"},
            {"flap_up": "2ms", "flap_down": "1ms", "in_flight": "deliver"},
            {"kind": "random-geometric", "radius": 0.5, "period": "7ms"},
        ]
    ),
)
TINY = {"users": 2, "elements": 3, "subcarriers": 2}
work = one_of(
    [{"algorithm": {"name": name, "timing": timing}} for name in ("gossip", "push-sum") for timing in ("async", "sync")]
    + [
        {"problem": TINY | problem, "algorithm": algorithm}
        for problem in ({}, {"speed": "10m/s"})
        for algorithm in (
            {},
            {"timing": "sync"},
            {"name": "robust-sca"},
            {"name": "robust-sca", "cross_terms": "tracking", "payload": "int8"},
            {"name": "central-flat", "iterations": 2, "transport": "backhaul", "period": "10ms", "timeout": "15ms"},
        )
    ]
)
scenarios = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "duration": st.just("40ms"),
        "topology": topologies,
        "links": links,
        "events": st.lists(events, max_size=4),
        "stations": st.fixed_dictionaries(
            {"detection": one_of(["instant", "heartbeat"])}, optional={"inbox": st.just(2)}
        ),
    }
)


@given(scenarios, work)
def test_any_scenario_balances_keeps_time_and_limits_and_replays(scenario, work):
    run = logged(scenario | work)  # the observer fails a run whose stations break a limit
    assert run.summary["status"] in ("converged", "not-converged"), run.summary["reason"]
    assert balances(run.summary)
    assert (np.diff([record["t_ns"] for record in records()]) >= 0).all()
    assert backhaul.replay(".", verify=True).summary == run.summary


@settings(max_examples=settings().max_examples // 4)
@given(scenarios, one_of(["async", "sync"]))
def test_push_sum_is_exact_once_any_trouble_is_over(scenario, timing):
    mended = [
        {"node": 0, "state": "up"},
        {"node": 1, "state": "up"},
        {"repair": True},
        {"loss": 0, "rate": "unlimited", "mtu": 0, "delay": 0, "jitter": 0},
    ]
    keys = {
        "topology": {"kind": "ring", "nodes": scenario["topology"]["nodes"]},
        "events": scenario["events"] + [{"at": "41ms"} | event for event in mended],
        "stations": {"detection": scenario["stations"]["detection"]},
        "links": scenario["links"] | {"rate": "1Gbit"},
        "algorithm": {"name": "push-sum", "timing": timing},
        "duration": "400ms",
    }
    assert backhaul.run(scenario | keys).summary["error"] < 1e-6
