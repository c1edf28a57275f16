"""Tables as text: CSV, Markdown, LaTeX and plain. Users' labels stay text in each."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trackrppg._io.paths import private

FAIR_SHARE = 0.9
"""A value can be the best only if it rests on this share of the windows that any other method's does."""
_LATEX_WIDTH_PT = 345
"""Of the text in the article class, which is narrower than a journal's."""
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    "\u00b1": r"$\pm$",
}


class Best(str):
    """A cell that holds the best value of its column."""

    is_best = True


class TextTable(NamedTuple):
    """A caption, and rows of formatted cells of which the first is the header."""

    caption: str
    rows: list[list[str]]


def number(value: Any, spec: str) -> str:
    """A formatted number, or a dash if it is unknown."""
    return "-" if pd.isna(value) else re.sub(r"^[-+](?=[0.]+$)", "", format(value, spec))


def interval(low: float, high: float) -> str:
    """A formatted interval, or a dash if there is none."""
    return "-" if np.isnan(low) else f"{number(low, '.2f')} to {number(high, '.2f')}"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "video"), counted(2, "video")
    ('1 video', '2 videos')
    """
    return f"{count} {noun}{'' if count == 1 else 's'}"


def csv(table: pd.DataFrame, *, labels: Collection[str] = ()) -> str:
    """CSV in which no cell is a formula to a spreadsheet, or holds an absolute path.

    In the columns of `labels`, what only looks like a path is kept.
    """

    def inert(cell: Any) -> Any:
        if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) and not re.fullmatch(r"[-+][\d.]+", cell):
            return "'" + cell
        return cell

    text = {
        name: table[name].map(partial(private, absent=name not in labels)).map(inert)
        for name in table
        if not pd.api.types.is_numeric_dtype(table[name])
    }
    header = [inert(name) for name in table]
    return str(
        table.assign(**text).to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")
    )


def plain(table: TextTable) -> str:
    """A table for a terminal."""
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in table.rows]
    return "\n".join([table.caption, *("  ".join(row) for row in _aligned(rows))])


def markdown(tables: list[TextTable]) -> str:
    """Pipe tables, each under its caption, with the best values in bold."""

    def escape(text: str) -> str:
        escaped = re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))
        return f"**{escaped}**" if isinstance(text, Best) else escaped

    parts = []
    for caption, rows in explained(tables):
        header, *body = _aligned([[escape(cell) for cell in row] for row in rows])
        rule = [":" + "-" * (len(header[0]) - 1), *("-" * (len(cell) - 1) + ":" for cell in header[1:])]
        parts.append(
            f"{escape(caption)}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *body])
        )
    return "\n".join(parts)


def explained(tables: list[TextTable]) -> list[TextTable]:
    """The tables, of which the first with a `Best` cell says what that means."""
    note = (
        f" Bold marks the best value, among those that rest on at least {100 * FAIR_SHARE:.0f} % as many "
        "windows as any other."
    )
    first = next((t for t in tables if any(isinstance(cell, Best) for row in t.rows for cell in row)), None)
    return [table._replace(caption=table.caption + note) if table is first else table for table in tables]


def latex(tables: list[TextTable]) -> str:
    """Floating tables, for the booktabs package, with the best values in bold."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for caption, rows in explained(tables):
        lines += [r"\begin{table*}", r"\centering\footnotesize\frenchspacing\setlength{\tabcolsep}{3pt}"]
        lines += [rf"\caption{{{_latex_signed(caption)}}}", r"\smallskip"]
        lines += ["\n\\par\\medskip\n".join(map(_tabular, _narrow(rows))), r"\end{table*}", ""]
    if re.search("[^\0-\u017f]", "".join(lines)):
        lines.insert(1, "% Some labels are not in Latin letters, and need LuaLaTeX and a font that has them.")
    return "\n".join(lines)


def _narrow(rows: list[list[str]]) -> list[list[list[str]]]:
    """A table in as few parts as fit across a page. Each begins with the first column."""
    columns = list(zip(*rows, strict=True))
    widths_pt = np.array([6 + max(map(_width_pt, [*_heading(column), *column[1:]])) for column in columns])
    for count in range(1, len(columns)):
        parts = np.array_split(np.arange(1, len(columns)), count)
        if widths_pt[0] - 6 + max(widths_pt[part].sum() for part in parts) <= _LATEX_WIDTH_PT:
            break
    return [[[row[0], *row[part[0] : part[-1] + 1]] for row in rows] for part in parts]


def _width_pt(text: str) -> float:
    """About how wide a text is in Computer Modern at 8 pt."""
    narrow, wide = len(re.findall("[ .,()fijlrt]", text)), len(re.findall(r"[A-Z%mw]|-(?=\d)", text))
    return (4.3 * len(text) - 1.4 * narrow + 2 * wide) * (1.15 if isinstance(text, Best) else 1)


def _heading(column: Sequence[str]) -> list[str]:
    """A column's heading, in two lines if it is wider than the cells."""
    heading, words = column[0], column[0].split()
    if len(words) < 2 or _width_pt(heading) <= max(map(_width_pt, column[1:])):
        return [heading]
    breaks = ([" ".join(words[:at]), " ".join(words[at:])] for at in range(1, len(words)))
    return min(breaks, key=lambda lines: max(map(_width_pt, lines)))


def _tabular(rows: list[list[str]]) -> str:
    def stacked(column: Sequence[str]) -> str:
        lines = [_latex_text(line) for line in _heading(column)]
        return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"

    def cell(text: str) -> str:
        return rf"\textbf{{{_latex_signed(text)}}}" if isinstance(text, Best) else _latex_signed(text)

    headings = list(map(stacked, zip(*rows, strict=True)))
    body = _aligned([[_latex_text(row[0]), *map(cell, row[1:])] for row in rows[1:]])
    header, *lines = [" & ".join(row) + r" \\" for row in [headings, *body]]
    opening = rf"\begin{{tabular}}{{@{{}}l{'r' * (len(rows[0]) - 1)}@{{}}}}"
    return "\n".join([opening, r"\toprule", header, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}"])


def _latex_signed(text: str) -> str:
    """Text whose negative numbers have a minus sign, since a line may break after a hyphen."""
    return re.sub(r"(?<![^\s=,])-(?=\d)", "$-$", _latex_text(text))


def _latex_text(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split()))).translate(str.maketrans(_LATEX))


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    return [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows]
