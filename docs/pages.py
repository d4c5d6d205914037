"""Tables inside hand-written pages. Each stands between two comments, and the first names it."""

import re
from collections.abc import Mapping
from pathlib import Path

from capbound.display import markdown
from capbound.pipeline.reproduction.rules import Evidence
from docs.tables import every_table

PAGES = (Path("README.md"), Path("docs/reproducing.md"))
PLACE = re.compile(r"^<!-- table: (\w+) -->\n(?:\|.*\n|\n)*(<!-- end -->)?", re.MULTILINE)


def filled_pages() -> dict[Path, str]:
    """Each page's text, with the tables of the results in the working folder."""
    tables = {name: markdown(table) for name, table in every_table(Evidence.read()).items()}
    return {page: with_tables(page, tables) for page in PAGES}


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
