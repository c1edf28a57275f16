"""Write measured tables into the pages of the manual.

A page holds each such table between two lines of its own, ``<!-- name -->`` and ``<!-- /name -->``.
"""

import re
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]


def markdown(table: pd.DataFrame) -> str:
    """Set the cells as they are, and a missing one as a dash. An index with a name is the first column."""
    if any(table.index.names):
        table = table.reset_index()
    rows = [table.columns, *table.astype(object).where(table.notna(), "-").to_numpy()]
    lines = ["| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows]
    lines.insert(1, "|---" * len(table.columns) + "|")
    return "\n".join(lines)


def write_table(page: str | Path, name: str, table: pd.DataFrame | str) -> None:
    """Print a table, and put it in place of what stands between the page's markers of this name.

    A relative `page` starts at the top of the repository, as in ``docs/methods/robust.md``.
    A `table` that is a string is taken to be Markdown already.
    """
    body = table.strip() if isinstance(table, str) else markdown(table)
    print(f"\n{page}, {name}:\n\n{body}\n", flush=True)
    path, start, end = ROOT / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    text, count = re.subn(
        f"^{re.escape(start)}$.*?^{re.escape(end)}$",
        lambda _: f"{start}\n\n{body}\n\n{end}",
        path.read_text(encoding="utf-8"),
        flags=re.DOTALL | re.MULTILINE,
    )
    if count != 1:
        raise SystemExit(f"{path}: the table needs one line {start} and, below it, one line {end}")
    path.write_text(text, encoding="utf-8", newline="\n")
