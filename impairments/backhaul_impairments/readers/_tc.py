"""A text about `tc`: which of its queue disciplines a message passes, and at what rate."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from backhaul_impairments._wire import Bucket
from backhaul_impairments.readers._tbf import BUCKET_OPTIONS, read_bucket
from backhaul_impairments.readers._tc_json import as_listing
from backhaul_impairments.units import parse_rate
from backhaul_userinput import InputError, Reading, quoted

_PLACES = ("dev", "parent", "handle", "classid", "refcnt", "leaf")  # each takes a value
_VERBS = ("add", "change", "replace", "del", "delete", "root")
_STATISTICS = ("sent", "backlog", "lended:", "tokens:", "maxpacket", "new_flows_len")
_CONTINUED = re.compile(r"[\d.]|(delay|latency|loss|drop|duplicate|corrupt|reorder|gap|rate|ceil|limit|distribution)\b")
_SHAPER_OPTIONS = ("burst", "buffer", "cburst", "limit", "lat", "latency", "peakrate", "mpu", "overhead", "linklayer")


class _Statement(NamedTuple):
    """A qdisc, class or filter, as a command sets it up or a listing shows it."""

    thing: str
    kind: str
    device: str | None
    handle: str | None
    parent: str | None
    options: list[str]

    def option(self, name: str) -> str | None:
        return self.options[self.options.index(name) + 1] if name in self.options[:-1] else None

    def rate(self, name: str = "rate") -> float:
        if (value := self.option(name) or self.option("rate")) is None:
            raise InputError(f"{self.kind} needs a rate")
        return parse_rate(value, netem=True)

    def __str__(self) -> str:
        place = "".join(f" {part}" for part in (self.handle, self.device and f"on {self.device}") if part)
        return f"the {self.kind} {self.thing}{place}" if self.kind else f"a {self.thing}"


def read_tc(text: str) -> tuple[list[str], list[float], Bucket | None, Reading]:
    """netem's arguments, the rates of the shapers on the same path, and the bucket of a tbf that stands alone."""
    is_json = text.lstrip().startswith(("[", "{"))
    lines = list(_lines(as_listing(text) if is_json else text))
    if not any(_is_statement(words) for words in lines):
        if not lines:
            raise InputError("no netem options are given")
        arguments = [word for words in lines for word in words]
        return arguments, [], None, Reading("netem's arguments", (" ".join(arguments),))
    statements = _in_force([words for words in lines if _is_statement(words) and "show" not in words])
    netems = [statement for statement in statements if statement.kind == "netem"]
    if len(netems) > 1:
        raise InputError(f"the text has {len(netems)} netem lines; keep the one for this link")
    shapers = _shapers(statements, netems[0] if netems else None)
    if not netems and not shapers:
        raise InputError("this tc command does not set up netem, nor a rate with tbf or an htb class")
    used = [f"netem {' '.join(netem.options)}".strip() for netem in netems]
    used += [f"{rate / 1e6:g} Mbit/s of {shaper}" for shaper, rate in shapers]
    bucket = None if netems or shapers[1:] else _own_bucket(*shapers[0], statements)
    used += [f"tbf's burst of {bucket.burst:,} and limit of {bucket.limit:,} bytes"] if bucket else []
    unused = [*_unused(statements, [*netems, *(shaper for shaper, _ in shapers)], BUCKET_OPTIONS if bucket else ())]
    unused += [quoted(" ".join(words)) for words in lines if not _is_statement(words)]
    reading = Reading("tc's JSON" if is_json else "tc commands or output", tuple(used), tuple(dict.fromkeys(unused)))
    return netems[0].options if netems else [], [rate for _, rate in shapers], bucket, reading


def _lines(text: str) -> Iterator[list[str]]:
    """Each command's words. A line that begins with an option continues the one before."""
    text = re.sub(r"(?<=\d) (%|[mnuµμ]?s(?:ecs?)?|[kmgt]?i?(?:bit|bps))(?!\S)", r"\1", text.lower())  # "5 ms"
    if not re.search(r"(?m)^[^#\n]*\btc ", text):  # where every command follows one, # is root's prompt
        text = re.sub(r"(?m)^ *# ?(?=tc |sudo )", "", text)
    text = re.sub(
        r"""(?m)(^|\s)(#|[12&]?>|\|).*|["']""", "", text.replace("\\\n", " ")
    )  # comments and the shell's part
    held: list[str] = []
    for words in filter(None, map(str.split, re.split(r"\n|;|&&", text))):
        if words[0] in _STATISTICS or (words[0] == "rate" and "backlog" in words):
            continue
        if held and not _CONTINUED.match(words[0]):
            yield held
            held = []
        held += words
    if held:
        yield held


def _is_statement(words: list[str]) -> bool:
    return not {"tc", "qdisc", "class", "filter", "netem"}.isdisjoint(words)


def _in_force(commands: list[list[str]]) -> list[_Statement]:
    """What a script leaves in place. A netem that changes stays twice, since that is no one setting."""
    while commands and "del" in commands[-1]:  # the cleaning up after the experiment
        commands = commands[:-1]
    statements: list[_Statement] = []
    for words in commands:
        new, deletes = _statement(words), not {"del", "delete"}.isdisjoint(words)
        if deletes or "replace" in words or "change" in words:
            statements = [old for old in statements if not _displaces(new, old, deletes)]
        statements += [] if deletes else [new]
    return statements


def _displaces(new: _Statement, old: _Statement, deletes: bool) -> bool:
    is_root = new.thing == "qdisc" and new.parent is None and new.kind != "ingress"
    if old.device != new.device or old.kind == "netem":
        return False
    if deletes and is_root:
        return True
    return old.thing == new.thing and (old.handle == new.handle if new.thing == "class" else old.parent == new.parent)


def _statement(words: list[str]) -> _Statement:
    start = next((index for index, word in enumerate(words) if word in ("qdisc", "class", "filter")), None)
    thing, rest = ("qdisc", words) if start is None else (words[start], words[start + 1 :])
    kind, place, index = "netem" if "netem" in rest else "", {}, 0
    before_kind = True
    while index < len(rest):
        word = rest[index]
        if word in _PLACES and index + 1 < len(rest):
            place[word], index = rest[index + 1], index + 1
        elif re.fullmatch(r"[\da-f]{1,4}:[\da-f]{0,4}", word):
            place["handle"] = word
        elif word not in _VERBS:
            if not before_kind:
                break
            before_kind = kind == "netem" and word != "netem"
            kind = kind or word
        index += 1
    handle, parent = _handle(place.get("classid") or place.get("handle")), _handle(place.get("parent"))
    if space := re.search(r"\b(?:netns exec|tc -n(?:etns)?) (\S+)", " ".join(words)):
        place["dev"] = f"{place.get('dev')} in {space[1]}"
    return _Statement(thing, "" if thing == "filter" else kind, place.get("dev"), handle, parent, rest[index:])


def _handle(text: str | None) -> str | None:
    """1, 1: and 1:0 are the same."""
    major, _, minor = (text or "").partition(":")
    return f"{major.lstrip('0')}:{minor.lstrip('0')}" if text and text != "root" else None


def _shapers(statements: list[_Statement], netem: _Statement | None) -> list[tuple[_Statement, float]]:
    shaping = [s for s in statements if (s.thing, s.kind) in (("qdisc", "tbf"), ("class", "htb"))]
    if netem is None and len({s.device for s in shaping} - {None}) > 1:
        raise InputError("the text shapes several devices; keep the lines for this link")
    here = [s for s in statements if netem is None or None in (s.device, netem.device) or s.device == netem.device]
    found = [(s, s.rate()) for s in shaping if s.kind == "tbf" and s in here and not _apart(s, netem, here)]
    if classes := {s.handle: s for s in shaping if s.kind == "htb" and s in here}:
        leaf = _leaf(classes, here, netem)
        if leaf:
            found.append((leaf, _htb_rate(leaf, classes)))
    return found


def _own_bucket(shaper: _Statement, rate: float, statements: list[_Statement]) -> Bucket | None:
    """A discipline below a tbf takes the place of its queue."""
    has_child = any(shaper.handle in _ancestors(other, statements) for other in statements)
    return read_bucket(shaper.option, rate) if shaper.kind == "tbf" and not has_child else None


def _ancestors(statement: _Statement, statements: list[_Statement]) -> list[str]:
    """The handles above it, of classes and of qdiscs."""
    parents = {s.handle: s.parent for s in statements if s.handle}
    found: list[str] = []
    above = statement.parent
    while above and above not in found:
        found.append(above)
        above = parents.get(above) or above.partition(":")[0] + ":"
    return found


def _apart(shaper: _Statement, netem: _Statement | None, statements: list[_Statement]) -> bool:
    """Whether they hang in different branches, so that no message passes both."""
    if netem is None or not (shaper.parent and netem.parent):
        return False
    return shaper.handle not in _ancestors(netem, statements) and netem.handle not in _ancestors(shaper, statements)


def _leaf(
    classes: dict[str | None, _Statement], statements: list[_Statement], netem: _Statement | None
) -> _Statement | None:
    """The htb class above netem, or else the default one, or else the only one."""
    candidates = _ancestors(netem, statements) if netem else []
    for htb in (s for s in statements if (s.thing, s.kind) == ("qdisc", "htb")):
        candidates.append(f"{htb.handle}{(htb.option('default') or '').removeprefix('0x').lstrip('0')}")
    leaves = [s for handle, s in classes.items() if handle not in {other.parent for other in classes.values()}]
    chosen = next((classes[handle] for handle in candidates if handle in classes), None)
    if chosen is None and len(leaves) > 1:
        raise InputError(f"{len(leaves)} htb classes could carry this link; keep the one that does")
    return chosen or next(iter(leaves), None)


def _htb_rate(leaf: _Statement, classes: dict[str | None, _Statement]) -> float:
    """With no other traffic, a class borrows from those above it up to its ceiling."""
    chain = [leaf, *(classes[above] for above in _ancestors(leaf, list(classes.values())) if above in classes)]
    rate = chain[-1].rate()
    for link in reversed(chain[:-1]):
        rate = max(link.rate(), min(link.rate("ceil"), rate))
    return rate


def _unused(statements: list[_Statement], used: list[_Statement], read: tuple[str, ...]) -> Iterator[str]:
    above = {handle for statement in used for handle in _ancestors(statement, statements)}
    devices = {statement.device for statement in used}
    has_classes = any(s.thing == "class" for s in used)
    for statement in statements:
        elsewhere = None not in devices and statement.device not in (None, *devices)
        if statement in used:
            options = [name for name in _SHAPER_OPTIONS if name in statement.options and statement.kind != "netem"]
            yield from (f"{statement.kind}'s {name}" for name in options if name not in read)
        elif (statement.thing, statement.kind) == ("qdisc", "htb") and not elsewhere:
            if not has_classes:
                yield f"{statement} (its rates are in `tc class show`)"
        else:
            could_matter = statement.kind in ("tbf", "htb", "cake") if elsewhere else statement.kind != "noqueue"
            is_a_parent = statement.thing == "class" and statement.handle in above
            if could_matter and not is_a_parent:
                yield str(statement)
