"""Each parser gives a result or a clear error, whatever it is fed."""

import json
import re
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import AVERAGE, cli, logged

import backhaul
from backhaul import InputError
from backhaul._scenario.keys import known_keys
from backhaul_impairments import parse_netem, units

pytestmark = pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
SPLINTERS = st.sampled_from(
    [
        *'[]{}<>",;:=#\t\n -.%',
        "",
        "0",
        "-1",
        "1e999",
        "1e-999",
        "9" * 30,
        "nan",
        "inf",
        "null",
        "true",
        "²",
        "µs",
        "\x00",
        "\\",
        "&a;",
        "1,5",
        "ms",
    ]
) | st.text(max_size=3)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 5)
    | st.sampled_from([2**70, 1e308, 0.5, "1ms", "5%", "ring", "down"])
    | st.floats()
    | SPLINTERS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["at", "link", "name", "x"]), inner, max_size=2)
    ),
    max_leaves=5,
)
TOPOLOGIES = [
    'graph [ node [ id 0 label "a" Longitude 1 Latitude 2 ] node [ id 1 Longitude 3 Latitude 4 ] edge [ source 0 target 1 latency "1 ms" ] ]',
    '<graphml><key id="d" for="edge" attr.name="loss"/><graph><node id="a"/><node id="b"/><edge source="a" target="b"><data key="d">0.1</data></edge></graph></graphml>',
    '{"nodes": [{"id": 0, "pos": [1, 2]}, {"id": 1}], "links": [{"source": 0, "target": 1, "dist": 5}]}',
    "source;target;delay (ms);rate_mbps\na;b;1,5;10\nb;c;2;10\n",
    ",a,b\na,0,1\nb,1,0\n",
    "0 1 {'delay': '1ms'}\n",
]
TRACES = [
    "PING h (h): 56 data bytes\n64 bytes from h: icmp_seq=0 time=1.5 ms\nRequest timeout for icmp_seq 1\n2 packets transmitted\n",
    "Pinging h with 32 bytes of data:\nReply from h: bytes=32 time<1ms TTL=64\nRequest timed out.\nSent = 2\n",
    "t,rtt_ms\n1,2.5\n2,-1\n",
    "0\n5\n9\n",
]
NETEM = [
    "tc qdisc add dev x root netem delay 5ms 1ms 5% distribution normal reorder 1% gap 2 rate 1mbit limit 5",
    "loss gemodel p 1% r 2% duplicate 1",
    "loss state 1 2 3 4 5",
]


@st.composite
def damaged(draw, texts):
    tokens = re.findall(r"\w+|\W", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(tokens)))
        tokens[start : start + draw(st.integers(0, 2))] = [draw(SPLINTERS | st.sampled_from(tokens or [""]))]
    return "".join(tokens)


def outcome(action, *arguments, **options):
    """What came back, or None after an error that says something."""
    try:
        return action(*arguments, **options)
    except InputError as error:
        assert len(str(error)) > 10
        return None


@given(damaged(["5.5 ms", "1e-3s", "0.5 %", "100 Mbps", "-90dBm"]) | VALUES)
def test_units(value):
    for parse in (units.parse_time, units.parse_rate, units.parse_fraction, units.parse_size, units.parse_frequency):
        assert 0 <= (outcome(parse, value) or 0) < float("inf")
    assert abs(outcome(units.parse_power, value) or 0) < float("inf")


def probed(**keys):
    found = outcome(backhaul.link, {"links": keys}, messages=20)
    return found is None or found["sent"] + found["duplicated"] == found["delivered"] + found["dropped"]


@given(damaged(NETEM))
def test_netem(text):
    assert probed(netem=text)
    assert "netem_limit" in (outcome(parse_netem, text) or ["netem_limit"])


@given(damaged(TRACES))
def test_traces(text):
    Path("trace").write_bytes(text.encode(errors="surrogatepass"))
    assert probed(trace="trace")


@given(damaged(TOPOLOGIES).map(lambda text: text.encode(errors="surrogatepass")) | st.binary(max_size=20))
def test_topologies(data):
    Path("net").write_bytes(data)
    result = outcome(logged, {"topology.file": "net", "problem.kind": "average", "duration": "3ms"})
    assert result is None or result.summary["stop"] == "duration"


KEYS = [f"{path}.{name}".lstrip(".") for path, names in known_keys().items() for name in names]


@given(st.dictionaries(st.sampled_from([key for key in KEYS if key != "duration"]), VALUES, min_size=1, max_size=2))
def test_scenarios(keys):
    result = outcome(logged, {"duration": "2ms", "problem.elements": 2} | keys)
    assert result is None or result.summary["status"] != "crashed"


@cache
def log_lines():
    logged(
        AVERAGE
        | {
            "duration": "2ms",
            "log.interval": "1ms",
            "links.loss": 0.3,
            "events": [{"at": "1ms", "node": 1, "state": "down"}],
        }
    )
    return Path("events.jsonl").read_text().splitlines()


def with_a_value_replaced(data, value):
    """Anywhere inside a JSON value."""
    if not isinstance(value, dict | list) or not value or data.draw(st.integers(0, 5)) == 0:
        return data.draw(VALUES)
    slot = data.draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    value[slot] = with_a_value_replaced(data, value[slot])
    return value


def write_damaged(data, lines, index):
    lines = list(lines)
    lines[index] = (
        data.draw(damaged([lines[index]]))
        if data.draw(st.booleans())
        else json.dumps(with_a_value_replaced(data, json.loads(lines[index])))
    )
    Path("damaged.jsonl").write_bytes("\n".join(lines).encode(errors="surrogatepass"))


@given(st.data())
def test_logs(data):
    lines = log_lines()
    write_damaged(data, lines, data.draw(st.sampled_from([0, 1, -1]) | st.integers(0, len(lines) - 1)))
    for options in ([], ["--details"], ["--node", 1], ["--verify"], ["--set", "seed=1"]):
        assert cli("replay", "damaged.jsonl", *options).exit_code in (0, 1, 2)
    if data.draw(st.integers(0, 9)) == 9:  # drawing is slow
        assert cli("report", "damaged.jsonl").exit_code in (0, 2)


@cache
def routed_lines(level):
    topology = {"edges": [[0, 1], [1, 2], [0, 3], [3, 2]], "switches": [1, 3], "gateway": 1, "reroute": "0.2ms"}
    links = {"rate": "50Mbit", "load": "10%", "delay": "0.3ms", "loss": "20%", "duplicate": "20%"}
    keys = {"duration": "2ms", "problem.elements": 2, "problem.subcarriers": 2, "stations.compute": "0.5ms"}
    keys |= {"log": {"interval": "1ms", "level": level}, "events": [{"at": "0.9ms", "node": 1, "state": "down"}]}
    logged(keys | {"topology": topology, "links": links})
    return Path("events.jsonl").read_text().splitlines()


@settings(max_examples=settings().max_examples // 2)
@given(st.data())
def test_routed_logs(data):
    lines = routed_lines(data.draw(st.sampled_from(["messages", "messages", "metrics", "off"])))
    kinds = [json.loads(line)["event"] for line in lines]
    kind = data.draw(st.sampled_from(sorted({"start", "hop", "hop-cut", "cables", "routes", "end"} & set(kinds))))
    write_damaged(data, lines, data.draw(st.sampled_from([at for at, each in enumerate(kinds) if each == kind])))
    for options in (["--details"], ["--node", 1], ["--link", 0, 1], ["--perfetto", "trace.json"]):
        assert cli("replay", "damaged.jsonl", *options).exit_code in (0, 2)
    if data.draw(st.integers(0, 19)) == 19:
        assert cli("report", "damaged.jsonl").exit_code in (0, 2)


@pytest.mark.parametrize(
    ("level", "kind", "path", "value"),
    [
        ("messages", "start", ("scenario", "topology", "gateway"), 0.5),
        ("messages", "start", ("link_length_m",), "far"),
        ("messages", "start", ("graph", "links", 0), [1, 1]),
        ("messages", "hop", ("delay_ns",), -1),
        ("messages", "end", ("use", 0, "dst"), 4),
        ("messages", "end", ("use", 0, "rate_bit_s"), 0),
        ("metrics", "end", ("cables", 0, "src"), -1),
        ("metrics", "end", ("steps",), None),
        ("metrics", "end", ("user_rates", 0), "x"),
        ("off", "end", ("summary", "carried_rate"), "x"),
    ],
)
def test_a_routed_logs_damage_is_named_with_its_line(level, kind, path, value):
    logged_records = list(map(json.loads, routed_lines(level)))
    index = [record["event"] for record in logged_records].index(kind)
    reduce(getitem, path[:-1], logged_records[index])[path[-1]] = value
    Path("damaged.jsonl").write_text("".join(json.dumps(record) + "\n" for record in logged_records))
    for verb, *options in (["replay"], ["report"], ["replay", "--perfetto", "trace.json"], ["replay", "--node", 1]):
        result = cli(verb, "damaged.jsonl", *options)
        assert result.exit_code == 2 and f"line {index + 1}: the {kind} record's" in result.stderr
