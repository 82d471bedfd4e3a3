"""A comparison as a reader sees it: in words, in Markdown or in LaTeX. Each table names its baseline."""

import re
from itertools import groupby
from typing import NamedTuple, Self

from backhaul_analysis._paired import LEVEL, PairedTest
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.reports._comparison import Comparison, Row
from backhaul_analysis.reports._estimates import number, p_text
from backhaul_analysis.reports._markup import latex, markdown

_ROWS_OF_A_PAGE = 44
_ROWS_OF_A_HEADING = 2  # with its rule


class Line(NamedTuple):
    """The texts of one row. What is unknown is empty."""

    setting: str
    value: str
    mean: str
    difference: str
    interval: str
    p_value: str
    p_adjusted: str
    verdict: str
    note: str


class Table(NamedTuple):
    """A comparison's texts."""

    caption: str
    header: Line
    lines: list[Line]

    @classmethod
    def of(cls, comparison: Comparison, labels: Labels) -> Self:
        score, keys = comparison.score, [comparison.key]
        largest = max(abs(row.side.mean or 0) for row in comparison.rows)
        lines = [_line(comparison, row, labels, largest) for row in comparison.rows]
        seeds = max(row.side.runs for row in comparison.rows)
        caption = f"{labels(score.title, 'score', score.name)}; {score.better} is better. "
        caption += f"Means over {seeds:,} seeds, " if seeds > 1 else "One seed, "
        caption += f"and paired differences from {labels.entry(keys, {comparison.key.name: comparison.against})}."
        if tests := comparison.tests:
            caption += " Intervals and p-values are Student's, and each interval is for one difference."
            caption += f" Holm's correction is for all {tests:,} tests." if tests > 1 else ""
        numbers = ("Mean", "Difference", "95% interval", "p", "p (Holm)")
        return cls(caption, Line("Setting", labels.legend(keys), *numbers, "Verdict", "Note"), lines)

    def filled(self) -> list[list[str]]:
        """The header and the lines, without the columns that are empty."""
        columns = [column for column in zip(self.header, *self.lines, strict=True) if any(column[1:])]
        return [list(cells) for cells in zip(*columns, strict=True)]

    def as_markdown(self) -> str:
        header, *lines = (f"| {' | '.join(map(markdown, cells))} |" for cells in self.filled())
        rule = "|" + " --- |" * len(self.filled()[0])
        return "\n".join([markdown(self.caption), "", header, rule, *lines, ""])

    def as_latex(self) -> str:
        """Floats that need only booktabs, each of at most a page."""
        values = sum(line.setting == self.lines[0].setting for line in self.lines)
        settings = _ROWS_OF_A_PAGE // (values + _ROWS_OF_A_HEADING)
        rows = settings * values or _ROWS_OF_A_PAGE  # whole settings, where one fits
        floats = [self._float(self.lines[start : start + rows]) for start in range(0, len(self.lines), rows)]
        return "% Needs \\usepackage{booktabs}.\n" + "\\clearpage\n".join(floats)

    def _float(self, lines: list[Line]) -> str:
        """Settings are headings and notes are in the caption, so that the table fits one column of a paper."""
        marks = {note: mark for mark, note in enumerate(dict.fromkeys(line.note for line in lines if line.note), 1)}
        caption = latex(self.caption)
        if any(line.verdict in ("better", "worse") for line in lines):
            caption += rf" Bold differences have $p \le {LEVEL}$."
        caption += "".join(
            rf" \textsuperscript{{({mark})}}~{latex(note.capitalize())}." for note, mark in marks.items()
        )
        header = self.header
        titles = (header.value, header.mean, header.difference, header.interval)
        body = [" & ".join(map(latex, titles)) + r" & $p$ (Holm) \\"]
        for setting, its_lines in groupby(lines, lambda line: line.setting):
            body.append(r"\midrule")
            if setting:
                body.append(rf"\multicolumn{{5}}{{l}}{{\emph{{{latex(setting)}}}}} \\")
            body += [_latex_line(line, marks.get(line.note)) for line in its_lines]
        opening = [
            r"\begin{table}",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{caption}}}",
            r"\smallskip",  # most classes leave no room below a caption
            r"\begin{tabular}{lrrcr}",
        ]
        return "\n".join([*opening, r"\toprule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _line(comparison: Comparison, row: Row, labels: Labels, largest: float) -> Line:
    """The means share the decimals that give the `largest` four digits, but for those that would then show none."""
    _, difference, width, p_value = row.test or PairedTest(0)
    mean, size = row.side.mean, max(abs(difference or 0), width or 0)
    interval = ""
    if difference is not None and width:
        interval = f"[{number(difference - width, size, '+')}, {number(difference + width, size, '+')}]"
    return Line(
        labels.heading(comparison.others, row.point),
        labels.entry([comparison.key], row.point),
        "" if mean is None else number(mean, min(largest / 10, 10 * abs(mean))),
        "" if difference is None else number(difference, size, "+" if difference else ""),
        interval,
        p_text(p_value),
        p_text(row.p_adjusted),
        comparison.verdict(row),
        comparison.note(row),
    )


def _latex_line(line: Line, mark: int | None) -> str:
    value = latex(line.value) + (rf"\textsuperscript{{({mark})}}" if mark else "")
    mean, difference, interval, p_adjusted = map(_math, (line.mean, line.difference, line.interval, line.p_adjusted))
    if line.verdict in ("better", "worse"):
        difference = rf"{{\boldmath{difference}}}"
    elif line.verdict in ("baseline", "not applicable"):
        difference = line.verdict
    return f"{value} & {mean} & {difference} & {interval} & {p_adjusted} \\\\"


def _math(numbers: str) -> str:
    """Our own numbers, such as "[-1,200, +3.1e-05]"."""
    grouped = re.sub(r",(?=\d)", "{,}", numbers).replace("<", "{<}")
    return numbers and "$" + re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", grouped) + "$"
