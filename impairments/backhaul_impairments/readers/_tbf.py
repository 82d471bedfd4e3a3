"""The sizes of a tbf, as `tc` takes and shows them."""

from collections.abc import Callable

from backhaul_impairments._wire import Bucket
from backhaul_impairments.units import SECOND, parse_scaled, parse_time
from backhaul_userinput import InputError, error_context

_BURST, _LATENCY = ("burst", "buffer", "maxburst"), ("latency", "lat")
BUCKET_OPTIONS = (*_BURST, *_LATENCY, "limit")
_BYTES = {"": 1, "b": 1} | {
    prefix + unit: 1024**power // (8 if unit == "bit" else 1)
    for power, prefix in enumerate("kmg", 1)
    for unit in ("", "b", "bit")
}


def read_bucket(option: Callable[[str], str | None], rate: float) -> Bucket | None:
    """None unless it has both a burst and a limit, which `tc` requires. A latency without a unit is microseconds."""
    burst, latency = (next(filter(None, map(option, names)), None) for names in (_BURST, _LATENCY))
    limit = option("limit")
    if burst is None or (limit is None and latency is None):
        return None
    with error_context("tbf"):
        tokens = _size(burst.partition("/")[0])
        if limit is not None:
            return Bucket(tokens, _size(limit))
        wait = parse_time(f"{latency}us" if str(latency)[-1].isdigit() else latency)
        return Bucket(tokens, tokens + round(rate / 8 * wait / SECOND))


def _size(text: str) -> int:
    if not 1 <= (size := parse_scaled(text, _BYTES, "1600 or 32kbit")) < 2**32:
        raise InputError(f"{text} is no size from 1 byte to 4 GB")
    return int(size)
