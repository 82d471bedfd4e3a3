import logging
from pathlib import Path

import pytest
import structlog
from support import records

import backhaul


async def station(node):
    await node.compute()
    node.log.bind(peer=1 - node.id).warning("gave up after %d tries", 3, lost=[b"\x01"])
    node.send(1 - node.id, 1)


KEYS = {"problem.kind": "none", "algorithm.name": station, "topology.nodes": 2, "stations.compute_jitter": 0}


@pytest.fixture(autouse=True)
def _no_global_configuration():
    yield
    structlog.reset_defaults()


def test_a_stations_logger_carries_the_node_and_the_virtual_time():
    backhaul.run(KEYS, out="run")
    assert list(backhaul.events("run", nodes=1, kinds="log")) == [
        {
            "event": "log",
            "t_ns": 1_000_000,
            "node": 1,
            "level": "warning",
            "message": "gave up after 3 tries",
            "fields": {"peer": 0, "lost": ["01"]},
        }
    ]


def test_processors_see_every_event_at_any_level_and_cannot_change_the_log(capsys):
    def collect(logger, method, event):
        seen.append(dict(event))
        event.get("scores", {}).clear()
        return event | {"vandalised": True}

    backhaul.run(KEYS, out="plain")
    seen = []
    backhaul.run(KEYS | {"log.level": "off"}, processors=[collect])
    assert seen[1:] == records(path="plain/events.jsonl")[1:]
    seen = []
    structlog.configure([collect, structlog.processors.JSONRenderer()], structlog.make_filtering_bound_logger(0))
    backhaul.run(KEYS, out="configured")
    assert seen == records(path="plain/events.jsonl")
    assert Path("configured/events.jsonl").read_bytes() == Path("plain/events.jsonl").read_bytes()
    assert capsys.readouterr().out == ""


def test_a_global_level_or_a_faulty_global_processor_changes_no_log():
    backhaul.run(KEYS, out="plain")
    structlog.configure([lambda *_: 1 / 0], structlog.make_filtering_bound_logger(logging.CRITICAL))
    backhaul.run(KEYS, out="quiet")
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(0))
    with pytest.warns(backhaul.InputWarning, match="ZeroDivisionError"):
        backhaul.run(KEYS, out="faulty")
    assert len({Path(name, "events.jsonl").read_bytes() for name in ("plain", "quiet", "faulty")}) == 1
