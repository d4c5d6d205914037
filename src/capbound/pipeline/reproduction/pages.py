"""Tables inside hand-written pages. Each stands between two comments, and the first names it."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

PLACE = re.compile(r"^<!-- table: (\w+) -->\n(?:\|.*\n|\n)*(<!-- end -->)?", re.MULTILINE)


def markdown(table: Iterable[list[str]]) -> str:
    header, *rows = (f"| {' | '.join(row)} |\n" for row in table)
    return header + "|---" * (header.count("|") - 1) + "|\n" + "".join(rows)


def with_tables(page: Path, tables: Mapping[str, str]) -> str:
    """The page's text with today's tables. Only the rows of a table are ever replaced."""

    def filled(place: re.Match[str]) -> str:
        name, end = place.groups()
        if name not in tables:
            raise ValueError(f"{page} asks for the table {name}, but there are {', '.join(tables)}")
        if not end:
            raise ValueError(f"{page}: only its rows should stand between {name} and <!-- end -->")
        return f"<!-- table: {name} -->\n\n{tables[name]}\n{end}"

    return PLACE.sub(filled, page.read_text(encoding="utf-8"))
