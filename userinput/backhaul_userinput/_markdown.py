"""The table in a Markdown page."""

import re

from backhaul_userinput._errors import warn

_RULE = re.compile(r"\|?+ *+:?-++:?+ *+(\| *+:?-++:?+ *+)*+\|?")
_LINK = re.compile(r"\[([^\[\]]*)\]\([^()]*\)")
_EMPHASIS = re.compile(r"(\*\*|__|[*_`])(.+)\1")


def markdown_rows(text: str) -> list[tuple[int, list[str]]]:
    """The first table's rows, with their line numbers. The prose around it is no data."""
    lines = [line.strip() for line in text.split("\n")] if "|" in text else []
    rules = [index for index, line in enumerate(lines) if index and "|" in line and _RULE.fullmatch(line)]
    if not rules:
        return []
    end = rules[1] - 1 if rules[1:] else len(lines)
    if rules[1:]:
        warn(f"only the first of {len(rules)} tables is read; line {end + 1} and those after it are not used")
    rows = [index for index in range(rules[0] - 1, end) if index != rules[0] and "|" in lines[index]]
    return [(index + 1, _cells(lines[index])) for index in rows]


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|"))
    return [_plain(cell.strip().replace("\\|", "|")) for cell in cells]


def _plain(cell: str) -> str:
    cell = _LINK.sub(r"\1", cell[:1000])
    while emphasised := _EMPHASIS.fullmatch(cell):
        cell = emphasised[2]
    return cell.strip()
