"""A scenario as a TOML file in a result's folder. Its paths lead to that folder's copies, so it runs anywhere."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from backhaul._inputs.files import Inputs
from backhaul._keys.params import tag_of
from backhaul._scenario.raw import Raw, RawScenario
from backhaul._scenario.slots import gather, slots
from backhaul_analysis import write_atomically
from backhaul_userinput import InputError, InputWarning, printable

_HEADING = "# Written by backhaul: "


def write_scenario(
    path: Path,
    source: RawScenario,
    inputs: Inputs,
    title: str,
    vary: Mapping[str, Sequence[Any]] | None = None,
    remarks: Sequence[str] = (),
) -> None:
    """`vary` become the axes of its `[sweep]`. Raises InputError if TOML cannot hold it, or the file is the user's."""
    if path.exists() and (not is_ours(path) or (source.name and path.resolve() == Path(source.name).resolve())):
        raise InputError(f"{path} is your own file")
    path.unlink(missing_ok=True)
    raw = _portable(source, inputs, path.parent)
    for key, values in (vary or {}).items():
        listed = [_portable_value(source, key, value, inputs, path.parent) for value in values]
        raw.setdefault("sweep", {}).setdefault("vary", {})[key] = listed
    try:
        text = tomli_w.dumps(raw)
    except TypeError:
        raise InputError("TOML cannot hold one of its values, such as None") from None
    heading = _HEADING + "\n# ".join(printable(line).replace("\n", " ") for line in (title, *remarks))
    write_atomically(path, f"{heading}\n\n{text}".encode(errors="replace"))


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_HEADING)) == _HEADING.encode()


def _portable(source: RawScenario, inputs: Inputs, folder: Path) -> Raw:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # resolving gave them
        raw = gather(source, inputs)
    for slot in slots(raw):
        slot.holder[slot.place] = inputs.lay_out(slot.file, folder).as_posix() + slot.value.removeprefix(slot.file)
    return raw


def _portable_value(source: RawScenario, key: str, value: Any, inputs: Inputs, folder: Path) -> Any:
    if value is None or isinstance(value, int | float) or "params" in key.lower().split("."):
        return RawScenario({}).with_keys({"params.value": value}).raw["params"]["value"]
    held: Any = _portable(source.with_keys({key: value}), inputs, folder)
    for part in key.strip().lower().split("."):
        held = held[int(part)] if isinstance(held, list) else held.get(part)
    if not isinstance(value, Mapping) or tag_of(value):
        return held
    return {name: held.get(name) for name in (str(name).strip().lower() for name in value)}
