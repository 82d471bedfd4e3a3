import logging
from pathlib import Path

import pytest
import structlog
from structlog import processors, stdlib
from structlog.testing import LogCapture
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


STANDARD = [
    stdlib.filter_by_level, stdlib.add_logger_name, stdlib.add_log_level, stdlib.add_log_level_number,
    stdlib.ExtraAdder(), stdlib.PositionalArgumentsFormatter(), processors.CallsiteParameterAdder(),
    processors.TimeStamper(), processors.StackInfoRenderer(), processors.format_exc_info, processors.dict_tracebacks,
    processors.ExceptionPrettyPrinter(), processors.UnicodeDecoder(),
]  # fmt: skip
LAST = [
    stdlib.render_to_log_kwargs, stdlib.ProcessorFormatter.wrap_for_formatter, processors.EventRenamer("text"),
    processors.UnicodeEncoder(), processors.JSONRenderer(), processors.KeyValueRenderer(), processors.LogfmtRenderer(),
]  # fmt: skip


@pytest.mark.parametrize("last", LAST)
def test_structlogs_own_processors_work(last, caplog):
    def collect(logger, method, event):
        levels.add((event["logger"], event["event"] == "log", event["level"], event["level_number"]))
        return event

    caplog.set_level(logging.DEBUG, "backhaul")
    plain, levels, rendered = LogCapture(), set(), []
    backhaul.run(KEYS, processors=[plain])
    backhaul.run(KEYS, processors=[*STANDARD, collect, last, lambda *call: rendered.append(call)])
    assert len(rendered) == len(plain.entries) and not caplog.records
    assert levels == {("backhaul", False, "debug", 10), ("backhaul", True, "warning", 30)}


def test_filter_by_level_follows_the_standard_logger(caplog):
    caplog.set_level(logging.WARNING, "backhaul")
    backhaul.run(KEYS, processors=[stdlib.filter_by_level, seen := LogCapture()])
    assert [event["message"] for event in seen.entries] == ["gave up after 3 tries"] * 2


def test_a_station_may_wrap_its_logger_or_await_it():
    async def wrapping(node):
        structlog.wrap_logger(node.log, STANDARD[:2]).info("wrapped")
        await node.log.awarning("awaited %d", 1, logger="own")
        await node.log.alog(logging.ERROR, "by number")

    backhaul.run(KEYS | {"algorithm.name": wrapping}, out="run", processors=STANDARD)
    assert [(log["level"], log["message"], log["fields"]) for log in backhaul.events("run", nodes=0, kinds="log")] == [
        ("info", "wrapped", {"logger": "backhaul"}),
        ("warning", "awaited 1", {"logger": "own"}),
        ("error", "by number", {}),
    ]


@pytest.mark.parametrize("wrapper", [structlog.BoundLogger, stdlib.BoundLogger, stdlib.AsyncBoundLogger])
@pytest.mark.parametrize("level", [None, logging.DEBUG, logging.INFO])
def test_any_global_wrapper_works_with_any_logger(wrapper, level, caplog):
    caplog.set_level(level or logging.INFO, "backhaul")
    structlog.configure([seen := LogCapture()], wrapper, logger_factory=stdlib.LoggerFactory() if level else None)
    backhaul.run(KEYS)
    assert bool(seen.entries) == (level != logging.INFO)


def test_a_global_level_or_a_faulty_global_processor_changes_no_log():
    backhaul.run(KEYS, out="plain")
    structlog.configure([lambda *_: 1 / 0], structlog.make_filtering_bound_logger(logging.CRITICAL))
    backhaul.run(KEYS, out="quiet")
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(0))
    with pytest.warns(backhaul.InputWarning, match="ZeroDivisionError"):
        backhaul.run(KEYS, out="faulty")
    assert len({Path(name, "events.jsonl").read_bytes() for name in ("plain", "quiet", "faulty")}) == 1
