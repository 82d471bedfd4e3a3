"""netem's options as link settings."""

import re
from collections import deque
from collections.abc import Callable

from backhaul_impairments._loss import FourState, GilbertElliott, LossModel, RandomLoss
from backhaul_impairments._spec import Settings
from backhaul_impairments.readers._kernel import kernel_share
from backhaul_impairments.readers._tc import read_tc
from backhaul_impairments.units import parse_fraction, parse_rate, parse_time
from backhaul_userinput import InputError, Reading, nearest, quoted, warn

_DEFAULT_LIMIT = 1000
_DISTRIBUTIONS = {"uniform": "uniform", "normal": "normal", "pareto": "pareto", "paretonormal": "pareto-normal"}
_UNSUPPORTED = ("slot", "ecn", "packetoverhead", "cellsize", "celloverhead")
_ALIASES = {"latency": "delay", "drop": "loss"}


class _Words(deque[str]):
    """What is left of the arguments."""

    def take(self, option: str) -> str:
        if not self:
            raise InputError(f"{option} needs a value")
        return self.popleft()

    def has_number(self) -> bool:
        return bool(self) and re.match(r"[-+]?\.?\d", self[0]) is not None and self[0] not in ("1-h", "1-k")

    def percent(self, option: str) -> float:
        return parse_fraction(self.take(option).removesuffix("%") + "%")

    def count(self, option: str, least: int = 1) -> int:
        word = self.take(option)
        if not re.fullmatch(r"[0-9]{1,20}", word) or int(word) < least:
            raise InputError(f"{option} needs a whole number of at least {least}, not {quoted(word)}")
        return int(word)

    def chance(self, option: str) -> RandomLoss | None:
        """A probability with an optional correlation."""
        probability = self.percent(option)
        correlation = self.correlation()
        if correlation and 0 < probability < 1:
            share = 100 * kernel_share(probability, correlation)
            warn(
                f"netem {option} {100 * probability:g}% {100 * correlation:g}%: here it hits {100 * probability:g}% of "
                "the messages, with a true correlation; in Linux, whose formula changes the mean, it hits "
                + (f"{share:.3g}%" if share >= 0.01 else "under 0.01%")
            )
        return RandomLoss(probability, correlation) if probability else None

    def correlation(self) -> float:
        return self.percent("correlation") if self.has_number() else 0.0

    def parameters(self, model: str, names: tuple[str, ...]) -> dict[str, float]:
        """A Markov model's probabilities, by position or, as `tc qdisc show` prints them, by name."""
        values: dict[str, float] = {}
        while self and len(values) < len(names) and (self[0] in names or self.has_number()):
            name = self.popleft() if self[0] in names else names[len(values)]
            values[name] = self.percent(name)
        if names[0] not in values:
            raise InputError(f"loss {model} needs {names[0]}")
        return values


def parse_netem(text: str) -> Settings:
    return read_netem(text)[0]


def read_netem(text: str) -> tuple[Settings, Reading]:
    """netem's arguments, `tc` commands, or what `tc` shows, with the rate of any shaper beside netem."""
    arguments, rates, bucket, reading = read_tc(text)
    settings = _settings(_Words(arguments))
    if rates:
        settings["rate"] = min(*rates, settings.get("rate", rates[0]))
        settings.setdefault("netem_rate", False)
    if bucket:  # no netem is there, whose limit would take the place of tbf's
        settings |= {"bucket": bucket, "netem_limit": None}
    reading.warn_of_unused("of tc's settings, netem's options and the rates of tbf and htb are read")
    return settings, reading


def _settings(words: _Words) -> Settings:
    settings: Settings = {"netem_limit": _DEFAULT_LIMIT}
    seen = set()
    while words:
        option = words.popleft()
        option = _ALIASES.get(option, option)
        if option in _UNSUPPORTED:
            raise InputError(f"netem's {option} is not supported")
        if option not in _OPTIONS:
            raise InputError(f"unknown netem option {quoted(option)}; {nearest(option, _OPTIONS)}")
        if option in seen:
            raise InputError(f"netem's {option} is given twice")
        seen.add(option)
        settings |= _OPTIONS[option](words)
    for option, needed in (("reorder", "delay"), ("reorder_gap", "reorder"), ("distribution", "jitter")):
        if settings.get(option) and not settings.get(needed):
            raise InputError(f"netem's {option.removeprefix('reorder_')} needs a {needed}")
    return settings


def _delay(words: _Words) -> Settings:
    """Linux takes a delay from the remainder of its correlated number, which undoes the correlation.

    It takes 99% with a jitter of 100 ms to leave 70%.
    """
    delay = parse_time(words.take("delay"))
    jitter = parse_time(words.popleft()) if words.has_number() else 0
    correlation = words.correlation()
    if correlation and jitter:
        warn(
            f"netem delay: here the delays have a true correlation of {100 * correlation:g}%; in Linux they have "
            "next to none, unless both it and the jitter are very high, so leave it out to match a real link"
        )
    return {"delay": delay, "jitter": jitter, "delay_correlation": correlation}


def _distribution(words: _Words) -> Settings:
    name = words.take("distribution")
    if name not in _DISTRIBUTIONS:
        raise InputError(f"netem distribution {quoted(name)} is not supported; {nearest(name, _DISTRIBUTIONS)}")
    return {"distribution": _DISTRIBUTIONS[name]}


def _loss(words: _Words) -> Settings:
    kind = words.popleft() if words and words[0] in ("random", "gemodel", "state") else "random"
    model: LossModel | None
    if kind == "gemodel":
        p = words.parameters(kind, ("p", "r", "1-h", "1-k"))
        model = GilbertElliott(p["p"], p.get("r", 1 - p["p"]), p.get("1-h", 1.0), p.get("1-k", 0.0))
    elif kind == "state":
        p = words.parameters(kind, ("p13", "p31", "p32", "p23", "p14"))
        model = FourState(**({"p31": 1 - p["p13"]} | p))
    else:
        model = words.chance("loss")
    return {"loss_model": model}


def _rate(words: _Words) -> Settings:
    rate = parse_rate(words.take("rate"), netem=True)
    if words.has_number():
        raise InputError("netem's rate overheads (packet overhead, cell size) are not supported")
    return {"rate": rate, "netem_rate": True}


def _gap(words: _Words) -> Settings:
    gap = words.count("gap", least=0)
    return {"reorder_gap": gap} if gap else {}


def _limit(words: _Words) -> Settings:
    """tc reads it as a size, so that 10k is 10,240 messages."""
    scaled = re.fullmatch(r"([1-9][0-9]{0,8})(?:([kmg])b?|[bp])", words[0]) if words else None
    if scaled:
        words[0] = str(int(scaled[1]) * 1024 ** " kmg".index(scaled[2] or " "))
    return {"netem_limit": words.count("limit")}


def _seed(words: _Words) -> Settings:
    words.count("seed", least=0)
    warn("netem's seed is not used: the scenario's seed drives every link")
    return {}


_OPTIONS: dict[str, Callable[[_Words], Settings]] = {
    "delay": _delay,
    "distribution": _distribution,
    "loss": _loss,
    "duplicate": lambda words: {"duplicate": words.chance("duplicate")},
    "corrupt": lambda words: {"corrupt": words.chance("corrupt")},
    "reorder": lambda words: {"reorder": words.chance("reorder")},
    "gap": _gap,
    "rate": _rate,
    "limit": _limit,
    "seed": _seed,
}
