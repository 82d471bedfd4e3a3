"""What the name of a latency table's column says of its contents."""

import re

from backhaul_userinput import split_header

LATENCY_WORDS = {"rtt", "ping", "roundtrip", "latency", "delay", "owd"}
_LOSS_WORDS = {"loss", "lost", "drop", "drops", "dropped", "plr"}
_SPREAD_WORDS = {"jitter", "variation", "variance", "var", "std", "stdev", "stddev", "mdev"}
_COUNTER_WORDS = {"no", "nr", "num", "number", "seq", "id", "index", "count", "size"}
_ROUND_TRIP = re.compile(r"rtt|round_?trip|(two|2)_?way|(?<![a-z])(avg|mean|median|min|max|last|icmp|tcp)?ping")
_ONE_WAY = re.compile(r"one_?way|owd|half|/_?2$")
_PROBE_LOSS = re.compile(r"((pop|ping|icmp|packets?|pkts?|probes?|is)_?)*(loss|lost|drop(s|ped)?|plr)(_?rat(e|io))?")
_SEQUENCE = re.compile(r"(icmp_)?seq(uence)?(_?(no|nr|num|number))?")
_LABEL = re.compile(r"|t|ts|n|no|id|index|probe|sample|ttl|hlim|bytes|size|epoch|utc|(\w*_)?(date|time)(time|stamp)?")


def names_latency(heading: str) -> bool:
    """And not its spread, its loss or its number, such as ping_no."""
    words = re.sub("round_trips?", "roundtrip", _name(heading)).split("_")
    is_other = not (_LOSS_WORDS | _SPREAD_WORDS).isdisjoint(words) or words[-1] in _COUNTER_WORDS
    return len(words) <= 4 and not LATENCY_WORDS.isdisjoint(words) and not is_other


def names_round_trips(heading: str) -> bool:
    """Also where the words run together, as in PINGAVG or avgRtt."""
    return bool(_ROUND_TRIP.search(_name(heading))) and not _ONE_WAY.search(_name(heading))


def names_loss(heading: str) -> bool:
    """Of the probes, unlike path_loss."""
    return _PROBE_LOSS.fullmatch(_name(heading)) is not None


def names_sequence(heading: str) -> bool:
    return _SEQUENCE.fullmatch(_name(heading)) is not None


def names_label(heading: str) -> bool:
    return _LABEL.fullmatch(_name(heading)) is not None


def _name(heading: str) -> str:
    return split_header(heading)[0]
