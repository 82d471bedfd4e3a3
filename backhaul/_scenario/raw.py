"""A scenario as its author gave it, before validation: from a file or a dictionary, with keys set on top."""

import ast
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from backhaul._keys.params import MAX_DEPTH, stored_form, tag_of
from backhaul_userinput import InputError, check_nesting, decode, error_context, quoted, read_bytes, warn

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | None
Raw = dict[str, Any]
BACKSLASH_HINT = "within double quotes a backslash begins an escape, so write a path with / or in single quotes"
_LIST_HINT = "text inside one needs quotes, and true and false are in lower case"
_BACKSLASH_IN_QUOTES = re.compile(r'"[^"\\]*\\')
_PYTHON_WORDS = {"true": True, "false": False, "null": None, "inf": math.inf, "infinity": math.inf, "nan": math.nan}
_PYTHON_LITERAL = re.compile(r"[(\[{].*|None|[-+.\de ]*\dj")
_SMART_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


@dataclass(frozen=True)
class RawScenario:
    """A scenario's tables before validation, and where they came from."""

    raw: Raw
    name: str | None = None  # of the file, for messages
    folder: Path = Path()  # to which the file's own paths are relative
    overridden: frozenset[str] = frozenset()  # keys set from outside, whose paths start at the working folder

    def with_keys(self, overrides: Mapping[str, Any] | None) -> "RawScenario":
        """A copy with dotted keys set. A table is merged into the table that is there, and None unsets a key."""
        raw = _plain(self.raw)
        keys = {key.strip(): value for key, value in (overrides or {}).items()}
        for key, value in keys.items():
            _assign(raw, key, value)
        return replace(self, raw=raw, overridden=self.overridden | {key.lower() for key in keys})


def open_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> RawScenario:
    if scenario is None or isinstance(scenario, Mapping):
        return RawScenario(RawScenario({}).with_keys(scenario).raw).with_keys(overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"a scenario is a file's path or a dictionary, not {quoted(scenario)}")
    path = Path(scenario)
    text = decode(read_bytes(path), str(path))
    if not text.strip():
        warn(f"{path} is empty, so every key has its default")
    source = RawScenario({}, str(path), path.parent)
    with error_context(source.name):
        return replace(source, raw=_plain(_toml(text))).with_keys(overrides)


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not tag_of(value)


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value with its dotted key."""
    for key, value in table.items():
        if is_table(value):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def parse_assignment(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{option} {quoted(text)}: expected KEY=VALUE, such as links.delay=5ms")
    return key.strip(), value.strip()


def split_values(listed: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    texts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", listed, re.DOTALL):
        depth += (token in "[{(") - (token in "]})")
        if token == "," and not depth:
            texts.append("")
        else:
            texts[-1] += token
    return [text.strip() for text in texts]


def parse_value(text: str, key: str = "") -> Any:
    """A TOML value, or else bare text. The key of a user's own `params` also takes Python's spellings."""
    if re.fullmatch(r"[-+]?(\.[0-9]+|[0-9]+\.)([eE][-+]?[0-9]+)?", text):  # TOML wants a digit on both sides
        return float(text)
    try:
        return _toml(f"value = {text}")["value"] if "\n" not in text else text
    except InputError:
        if _is_in_params(key):
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                return _python_literal(text)
        if text.startswith(("[", "{")):
            hint = BACKSLASH_HINT if _BACKSLASH_IN_QUOTES.search(text) else _LIST_HINT
            raise InputError(f"{quoted(text)} is not a TOML list or table; {hint}") from None
        return text


def _python_literal(text: str) -> Any:
    if text.lower() in _PYTHON_WORDS:
        return _PYTHON_WORDS[text.lower()]
    return ast.literal_eval(text) if _PYTHON_LITERAL.fullmatch(text) else text


def _is_in_params(key: str) -> bool:
    return "params" in canonical_key(key).split(".")


def _toml(text: str) -> Raw:
    check_nesting(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if (straight := text.translate(_SMART_QUOTES)) != text:  # typed in a word processor
            return _toml(straight)
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip() if line else ""
        hint = '; a value with a unit needs quotes, as in "5ms"' if re.search(r"=\s*[-\d.]+ ?[a-zµ%]", shown) else ""
        if _BACKSLASH_IN_QUOTES.search(shown):
            hint = f"; {BACKSLASH_HINT}"
        raise InputError(f"not valid TOML: {error}" + (f": {quoted(shown)}{hint}" if shown else "")) from None


def _plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in built-in types. Keys are put in lower case, except within a user's own `params`."""
    if depth > MAX_DEPTH:
        raise InputError(f"tables and lists are nested more than {MAX_DEPTH} deep")
    if isinstance(value, Mapping):
        names = [canonical_key(str(key)) for key in value]
        if len(set(names)) < len(names):
            raise InputError(f"a key is given twice among {quoted(list(value))}")
        pairs = zip(names, value.values(), strict=True)
        return {name: _plain_under(name, item, depth + 1) for name, item in pairs if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if hasattr(value, "toarray") and not isinstance(value, type):  # SciPy's sparse matrices
        value = value.toarray()
    if hasattr(value, "columns") and hasattr(value, "to_numpy"):  # a pandas table
        value = value.to_numpy()
    if hasattr(value, "tolist") and not isinstance(value, type):  # NumPy
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _plain_under(key: str, value: Any, depth: int = 0) -> Any:
    if not _is_in_params(key):
        return _plain(value, depth)
    with error_context(key):
        return stored_form(value, depth)


def canonical_key(key: str) -> str:
    """In lower case, except within a user's own `params`."""
    head, params, tail = key.strip().partition("params.")
    return head.lower() + params + tail


def _assign(raw: Raw, key: str, value: Any) -> None:
    *parents, last = parts = canonical_key(key).split(".")
    if len(parts) > MAX_DEPTH:
        raise InputError(f"the key {quoted(key)} has over {MAX_DEPTH} parts")
    table: Any = raw
    for part in parents:
        table = table[_slot(table, part, key)] if isinstance(table, list) else table.setdefault(part, {})
        if tag_of(table) == "$tuple":
            table = table["$tuple"]
        if not (isinstance(table, list) or is_table(table)):
            raise InputError(f"{key}: {part} holds a value, not a table of keys")
    slot: Any = _slot(table, last, key) if isinstance(table, list) else last
    value = _plain_under(key, value)
    if parts == ["topology"] and hasattr(value, "edges"):  # a networkx graph leaves room for other topology keys
        value = {"graph": value}
    if value is None and isinstance(table, dict) and "params" not in parents:
        table.pop(slot, None)
        return
    held = table[slot] if isinstance(table, list) else table.get(slot)
    table[slot] = held | value if is_table(held) and is_table(value) else value


def _slot(items: list[Any], part: str, key: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", part) or int(part) >= len(items):
        raise InputError(f"{key}: expected an index below {len(items)}, not {quoted(part)}")
    return int(part)
