"""What hosts say to each other, on their stations' ports. Any of it may be lost, so it is said until answered."""

from typing import NamedTuple

from backhaul_emulator.live.wire._codec import encode
from backhaul_emulator.live.wire._endpoint import Endpoint

LAUNCHER, GONE = 0xFFFF, 0xFFFE  # as the header's process: the launcher, and one that has outlived it
CHUNK_BYTES = 1300
MOST_CHUNKS = 128  # at one request
TIME_TO_MEET, TIME_TO_ANSWER = 300.0, 30.0  # seconds: for all hosts to appear, and for one to answer after the run
_TIMES_SAID = 3  # of what nobody answers


class Ask(NamedTuple):
    """The collector's question, and its orders so far. `name` repeats the guest's, which shows that this is fresh."""

    name: bytes
    asked_at: int
    start: int | None  # by the guest's clock
    stop: bool


class Answer(NamedTuple):
    """A guest's state."""

    name: bytes  # drawn for this run
    agreement: str
    asked_at: int
    clock: int
    knows_start: bool
    is_idle: bool
    has_failed: bool
    lengths: list[int] | None  # of its journals, once all are closed


class Fetch(NamedTuple):
    process: int
    chunks: list[int]


class Chunk(NamedTuple):
    """An empty one ends the answer to a `Fetch`."""

    process: int
    number: int
    data: bytes


class Bye(NamedTuple):
    """The last word, with the reason if the run did not reach its end."""

    trouble: str | None


def say_bye(endpoint: Endpoint, station: int, stations: int, trouble: str | None) -> None:
    for target in range(1, stations) if station == 0 else [0]:
        for _ in range(_TIMES_SAID):
            endpoint.send_control(target, encode(Bye(trouble)))


def say_gone(endpoint: Endpoint, station: int, stations: int) -> None:
    say_bye(endpoint, station, stations, f"the command on the host of station {station} has ended")
