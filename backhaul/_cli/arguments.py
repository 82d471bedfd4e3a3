"""The options that several commands share, and the parsing of their text."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from backhaul._cli.ranges import expand_range
from backhaul._scenario.raw import RawScenario, open_scenario, parse_assignment, parse_value, split_values
from backhaul_userinput import InputError, error_context, quoted

Scenario = Annotated[Path | None, Argument(help="A TOML file. Without one, the defaults.", show_default=False)]
Sets = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a scenario key: links.delay=5ms.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the code that the stored scenario names.")]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    pairs = (parse_assignment(text, "--set") for text in assignments or ())
    return {key: parse_value(value, key) for key, value in pairs}


def one_run(scenario: Path | None, assignments: list[str] | None) -> RawScenario:
    source = open_scenario(scenario, overrides(assignments))
    if any(key.startswith("sweep") for key in source.overridden):
        raise InputError("sweep keys would have no effect on one run; use backhaul sweep")
    return source


def axes(assignments: list[str] | None, fixed: dict[str, Any]) -> dict[str, Any]:
    from backhaul._sweep.axes import Typed

    varied: dict[str, Any] = {}
    for key, listed in (parse_assignment(text, "--vary") for text in assignments or ()):
        if key in varied or key in fixed:
            raise InputError(f"{key} is given to --vary twice, or also to --set")
        with error_context(f"--vary {key}"):
            texts = [text for part in split_values(listed) for text in expand_range(part)]
        if not all(texts):
            raise InputError(f"--vary {key}: a value is empty in {quoted(listed)}")
        varied[key] = [Typed(text, parse_value(text, key)) for text in texts]
    return varied


def node_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r" *[0-9]{1,9} *", text) else text


def link_ends(text: str | None) -> tuple[int | str, int | str] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+)-(\d+)", text) or re.fullmatch(r"([^,]+),([^,]+)", text.strip("[]"))):
        raise InputError(f"--link takes two nodes, such as 0,1, not {quoted(text)}")
    return node_name(match[1]), node_name(match[2])
