"""The wire: values come back as they were, nothing else is rebuilt, and only a run's own datagrams get in, once."""

import enum
import pickle
import random
import select
import socket
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from backhaul_emulator import Sealed, StationSet, frozen, quantise, restore, top_k
from backhaul_emulator.live.wire import _classes, _codec, _endpoint
from backhaul_emulator.live.wire._codec import Unreadable, decode, encode
from backhaul_emulator.live.wire._endpoint import Endpoint, bound_socket
from backhaul_emulator.live.wire._gate import MESSAGE, Gate
from backhaul_emulator.live.wire._reassembly import PATIENCE, Reassembly
from backhaul_impairments._link import PACKET_HEADERS, PACKET_PAYLOAD

ADDRESSES = [("127.0.0.1", 1), ("127.0.0.1", 2), ("127.0.0.1", 3)]
KEY, RUN = b"k" * 32, b"this run"
CALLS = []


class Pair(NamedTuple):
    left: Any
    right: Any


@dataclass(frozen=True, slots=True)
class Box:
    content: Any

    def __post_init__(self):
        CALLS.append("constructed")


@dataclass
class Doomed:
    content: int

    def __del__(self):
        CALLS.append("deleted")


class Colour(enum.Enum):
    RED = 1


def same(a, b):
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray | np.generic):
        return (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    if isinstance(a, dict):
        return same(list(a.items()), list(b.items()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return same(a.content, b.content) if isinstance(a, Box) else a == b or repr(a) == repr(b)


SIMPLE = st.none() | st.booleans() | st.integers() | st.text(st.characters()) | st.binary()
NUMBERS = st.floats() | st.complex_numbers() | arrays.arrays(arrays.floating_dtypes() | arrays.integer_dtypes(), (2, 3))
VALUES = st.recursive(
    SIMPLE | NUMBERS | st.frozensets(SIMPLE),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(SIMPLE, inner) | st.builds(Pair, inner, inner),
    max_leaves=6,
)
SAMPLES = [
    -(2**200),
    2**64,
    StationSet.of([0, 70]),
    np.float32(1.5),
    np.bool_(True),
    np.zeros((0, 3)),
    np.array(2j),
    np.array(["ab", "c"]),
    np.arange(12).reshape(3, 4)[::2, ::-1],
    {(1, 2): {3}, None: bytearray(b"x")},
    range(1, 2**70, 3),
    deque([1], 4),
    Counter("aab"),
    OrderedDict(b=1, a=2),
    defaultdict(list, a=[1]),
    Colour.RED,
    Sealed(Pair(1, [2.0]), 16),
    Box(np.ones(2)),
]


@given(VALUES)
def test_any_nesting_of_values_comes_back(value):
    assert same(decode(encode(value)), value)


@pytest.mark.parametrize("value", SAMPLES, ids=lambda value: type(value).__name__)
def test_each_kind_keeps_its_class(value):
    assert same(decode(encode(value)), value)


def test_compressed_arrays_and_the_form_of_an_array_are_kept():
    values = np.arange(6.0) * (1 + 2j)
    for payload in (quantise(values, "int8"), top_k(values, 2, "float32")):
        assert (restore(decode(encode(payload))) == restore(payload)).all()
    by_column, fixed = decode(encode((np.arange(6).reshape(2, 3).T, frozen(np.ones(2)))))
    assert by_column.tolist() == [[0, 3], [1, 4], [2, 5]] and by_column.flags.f_contiguous and by_column.flags.writeable
    assert not fixed.flags.writeable


def test_a_class_is_rebuilt_without_its_code_and_is_the_newest_of_its_name():
    def defined():
        class Local(NamedTuple):
            x: int

        return Local

    older, data = defined(), encode(Box(1))
    _classes.index_classes()
    newer = defined()
    CALLS.clear()
    assert decode(data).content == 1 and type(decode(encode(older(1)))) is newer
    assert CALLS == []


@pytest.mark.parametrize(
    "value", [object(), print, Pair, np.array([None]), np.zeros(1, "i4,i4"), Doomed(1)], ids=range(6)
)
def test_other_values_are_refused_by_name(value):
    with pytest.raises(TypeError, match="cannot leave a live station"):
        encode([value])


def test_a_defaultdict_keeps_a_built_in_default_and_no_other():
    assert decode(encode(defaultdict(float)))["new"] == 0.0
    with pytest.raises(TypeError, match="cannot leave"):
        encode(defaultdict(lambda: 1))


def test_a_value_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(TypeError, match="cannot leave"):
        encode(loop)
    assert decode(encode(1)) == 1


def tag(kind):
    return _codec._WAYS_OUT[kind][0]


@pytest.mark.parametrize(
    "data",
    [
        pickle.dumps(Doomed),
        msgpack.packb([tag("dataclass"), _classes.code_of(Doomed), 1]),
        msgpack.packb([tag("dataclass"), _classes.code_of(socket.socket)]),
        msgpack.packb([tag("dataclass"), _classes.code_of(Pair), 1, 2]),
        msgpack.packb([tag("named tuple"), _classes.code_of(Box), 1]),
        msgpack.packb([tag(np.ndarray), "|O8", 0, bytes(8), 1]),
        msgpack.packb([tag(np.ndarray), "<f8", 0, None, 2**30]),
        msgpack.packb([tag(np.ndarray), "<f8", 0, bytes(8), 2**40]),
        msgpack.packb([tag(bytearray), 2**40]),
        msgpack.packb(msgpack.ExtType(1, b"")),
        msgpack.packb(msgpack.Timestamp(1)),
        msgpack.packb({}),
        b"\xdd\xff\xff\xff\xff",
        b"\x92\x00" * 5000 + b"\xc0",
    ],
    ids=range(14),
)
def test_what_no_station_sends_is_not_rebuilt(data):
    CALLS.clear()
    with pytest.raises(Unreadable):
        decode(data)
    assert CALLS == []


def read_or_refused(data):
    """What is read must be of the known kinds, which is to say that it can be sent on."""
    try:
        value = decode(data)
    except Unreadable:
        return False
    return bool(encode(value))


def test_damaged_bytes_are_read_or_refused_and_nothing_else():
    rng, sound, outcomes = random.Random(0), [encode(value) for value in (*SAMPLES, SAMPLES)], Counter()
    for _ in range(8000):
        data = bytearray(rng.choice(sound))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) or 1)
            data[at : at + rng.choice((0, 1, 1, 1, 5))] = rng.randbytes(rng.choice((0, 1, 1, 1, 4)))
        outcomes[read_or_refused(bytes(data))] += 1
    assert min(outcomes.values()) > 500


ATOMS = st.sampled_from(
    [None, -1, 0, 1, 3, 2**40, 1.5, "<f8", "|S1", "RED", b"", bytes(8), *map(_classes.code_of, (Pair, Box, Colour))]
)


@given(
    st.recursive(
        ATOMS, lambda inner: st.builds(lambda t, parts: [t, *parts], st.integers(0, 20), st.lists(inner, max_size=5))
    )
)
def test_tags_with_the_wrong_parts_are_read_or_refused(tree):
    assert read_or_refused(msgpack.packb(tree)) in (True, False)


def gates(key):
    return Gate(0, 0, ADDRESSES, key, RUN), Gate(1, 0, ADDRESSES, key, RUN)


@pytest.mark.parametrize("key", [KEY, None])
def test_a_datagram_gets_in_once_and_in_any_order(key):
    sender, receiver = gates(key)
    datagrams = [sender.seal(MESSAGE, 1, bytes([number % 256])) for number in range(5000)]
    order = [*range(1000, 5000), 999]
    random.Random(0).shuffle(order)
    assert [receiver.open(datagrams[number], ADDRESSES[0])[1][0] for number in order] == [n % 256 for n in order]
    assert [receiver.open(datagrams[number], ADDRESSES[0]) for number in (4999, 999, 0)] == [None] * 3
    assert receiver.refused == {"replayed": 3}


def test_no_changed_bit_and_no_cut_passes_the_mac():
    sender, receiver = gates(KEY)
    sound = sender.seal(MESSAGE, 1, b"payload")
    flipped = [(int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)) for bit in range(8 * len(sound))]
    wrong = [*flipped, *(sound[:length] for length in range(len(sound)))]
    assert not any(receiver.open(datagram, ADDRESSES[0]) for datagram in wrong)
    assert receiver.refused.keys() == {"damaged", "foreign"} and receiver.refused.total() == len(wrong)
    assert receiver.open(sound, ("192.0.2.9", 5))[1] == b"payload"


@pytest.mark.parametrize(
    ("sender", "target", "origin", "why"),
    [
        (Gate(0, 0, ADDRESSES, None, b"last run"), 1, 0, "foreign"),
        (Gate(0, 0, ADDRESSES, None, RUN), 2, 0, "foreign"),
        (Gate(0, 0, ADDRESSES, None, RUN), 1, 2, "foreign"),
        (Gate(7, 0, ADDRESSES, None, RUN), 1, 0, "foreign"),
        (Gate(0, 0, ADDRESSES, KEY, RUN), 1, 0, "damaged"),
    ],
)
def test_another_runs_stations_ports_or_keys_datagram_is_counted(sender, target, origin, why):
    receiver = gates(None)[1]
    assert receiver.open(sender.seal(MESSAGE, target, b""), ADDRESSES[origin]) is None
    assert receiver.refused == {why: 1}


def test_reassembly_takes_any_order_and_is_bounded_in_memory_and_time():
    parts = Reassembly(most_bytes=20_000)
    assert [parts.add("a", part, 3, bytes([part]), 0) for part in (2, 0, 0, 1)] == [None, None, None, b"\0\1\2"]
    for message in range(1000):
        parts.add(message, 0, 2, bytes(1000), 0)
        assert parts.held <= 20_000
    assert parts.add(0, 1, 2, b"", 0) is None and parts.add(999, 1, 2, b"", 0) == bytes(1000)
    assert parts.add(998, 1, 2, b"", PATIENCE + 1) is None and parts.held < 1000


def test_a_burst_far_beyond_a_small_buffer_arrives_whole(monkeypatch):
    """Most systems grant a buffer of about this size."""
    monkeypatch.setattr(_endpoint, "_BUFFER_BYTES", 212_992)
    with bound_socket(("127.0.0.1", 0), 0) as a, bound_socket(("127.0.0.1", 0), 1) as b:
        addresses = [a.getsockname(), b.getsockname()]
        near, far = (Endpoint(udp, Gate(n, 0, addresses, None, RUN), addresses, 1) for n, udp in enumerate((a, b)))
        sent = [random.Random(size).randbytes(size) for size in (3_000_000, 10, 60_000, 60_001, *[2000] * 1000)]
        for message in sent:
            near.send(1, message)
        received = []
        while len(received) < len(sent) and select.select([a, b], [], [], 30)[0]:
            received += [bytes(data) for _, _, data in far.messages()]
            near.messages()
    assert received == sent


def test_off_loopback_a_datagram_fits_an_ethernet_frame():
    datagram = gates(KEY)[0].seal(MESSAGE, 1, bytes(_endpoint.PART_BYTES))
    assert len(datagram) + 8 + 40 <= 1500
    assert len(datagram) + 42 == PACKET_PAYLOAD + PACKET_HEADERS  # which is what a tbf is charged
