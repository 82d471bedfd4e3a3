import json
import tracemalloc
from collections import Counter
from pathlib import Path

import pytest
from support import AVERAGE, ROOT, logged, records

from backhaul_analysis.reports import write_perfetto
from backhaul_userinput import InputError

LOG, OUT = Path("events.jsonl"), Path("trace.json")


def traced(log=LOG):
    write_perfetto(log, OUT)
    return json.loads(OUT.read_text())["traceEvents"]


def test_a_trace_holds_every_step_message_drop_and_sample():
    crash = [{"at": "10ms", "node": 2, "state": "down"}]
    run = logged(AVERAGE | {"duration": "20ms", "links.loss": "20%", "links.duplicate": "20%", "events": crash})
    events = traced()
    kinds = Counter(event.get("cat") for event in events)
    assert [kinds[kind] for kind in ("step", "send", "drop")] == [
        run.summary[name] for name in ("steps", "messages_sent", "messages_dropped")
    ]
    starts, ends = ({event["id"]: event for event in events if event["ph"] == phase} for phase in "sf")
    assert starts.keys() == ends.keys()
    flows = [(s["pid"] - 2, ends[n]["pid"] - 2, round(1e3 * (ends[n]["ts"] - s["ts"]))) for n, s in starts.items()]
    assert flows == [(record["src"], record["dst"], record["delay_ns"]) for record in records("deliver")]
    slices = {(event["tid"], event["ts"]) for event in events if event["ph"] == "X"}
    assert all((end["tid"], end["ts"]) in slices for end in [*starts.values(), *ends.values()])
    sent = [event["args"]["value"] for event in events if event["name"] == "messages_sent"]
    assert sent == run.curve["messages_sent"]
    assert [event["ts"] for event in events if event["name"] == "station 2 crashed"] == [10_000]


def test_a_log_of_format_1_is_traced():
    events = traced(ROOT / "tests/stored/format-1/run/events.jsonl")
    assert sum(event["ph"] == "f" for event in events) == 27
    assert {"Station 0 a", "Network"} <= {event["args"]["name"] for event in events if event["ph"] == "M"}


def test_neither_the_log_nor_an_earlier_trace_is_lost():
    logged(AVERAGE | {"duration": "5ms"})
    text = LOG.read_text()
    Path("alias").symlink_to(LOG)
    for out in (LOG, Path("alias")):
        with pytest.raises(InputError, match="is the log itself"):
            write_perfetto(LOG, out)
    assert LOG.read_text() == text
    OUT.write_text("earlier")
    LOG.write_text(text.replace('"end"', '"unknown"'))
    with pytest.raises(InputError, match="unknown event"):
        write_perfetto(LOG, OUT)
    assert OUT.read_text() == "earlier"
    assert not list(Path().glob("*.partial"))


def test_a_trace_is_streamed():
    logged(AVERAGE | {"duration": "200ms", "log.interval": "50ms"})
    tracemalloc.start()
    write_perfetto(LOG, OUT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < OUT.stat().st_size / 4
