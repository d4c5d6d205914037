"""Estimates as a LaTeX table, for the package booktabs."""

import unicodedata

from capbound.core.record import per_nat
from capbound.plots.study import Row, StudyTable, shown
from capbound.plots.style import COMMANDS, pieces
from capbound.rows import standard_error

ESCAPES = {
    **{c: f"\\{c}" for c in "#$%&_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # which a line's end would take for its options
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}", "−": "$-$", "≤": r"$\leq$", "≥": r"$\geq$", "∞": r"$\infty$",
    "λ": r"$\lambda$", "Λ": r"$\Lambda$",  # which Unicode spells otherwise
    **{c: c for c in "–—±×°µ²³½·ßæÆøØłŁ‘’“”…"},
}  # fmt: skip
ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # which every font encoding has
VERDICTS = {True: "yes", False: "no", None: "--"}
COLUMNS = {"lower": "Achievable rate", "upper": "Upper estimate", "capacity": "Capacity"}


def latex_table(table: StudyTable, unit: str) -> str:
    """A bare `tabular`, to `\\input` in a `table` of the user's own."""
    rows = table.rows
    columns = [name for name in COLUMNS if any(row.get(name) is not None for row in rows)]
    is_judged = "significant" not in table.keys and any("significant" in row for row in rows)
    titles = [*(COLUMNS[name] for name in columns), *["Significant"] * is_judged]
    heads = [*(escaped(table.label(key) or key) for key in table.keys), "Method"]
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{'l' * len(heads)}{'r' * len(titles)}}}",
        r"\toprule",
        _line([*heads, *titles]),
        r"\midrule",
    ]
    for row in rows:
        at = [_value(row.get(key)) for key in table.keys]
        method = escaped(table.method(row)) + (r"$^\dagger$" if row.get("warnings") else "")
        verdict = [VERDICTS[row.get("significant")]] if is_judged else []
        lines.append(_line([*at, method, *(_rate(row, name, unit) for name in columns), *verdict]))
    notes = [rf"In {unit} per channel use, $\pm$ one standard error."]
    if codes := {code for row in rows for code in (row.get("warnings") or "").split()}:
        notes.append(rf"$^\dagger$Warning: {escaped(', '.join(sorted(codes)))}.")
    width = len(heads) + len(titles)
    feet = [_line([rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {note}}}"]) for note in notes]
    return "\n".join([*lines, r"\bottomrule", *feet, r"\end{tabular}", ""])


def escaped(label: str) -> str:
    """Return LaTeX that prints a label as it was typed, with the code point for a character that
    pdflatex lacks.
    """
    parts = (
        f"${text}$" if is_math else "".join(map(_character, unicodedata.normalize("NFC", text)))
        for text, is_math in pieces(label)
    )
    text = "".join(parts)
    for pair in ("--", "--", "''", ",,"):  # ligatures
        text = text.replace(pair, f"{pair[0]}{{}}{pair[1]}")
    return text


def _character(c: str) -> str:
    if c in ESCAPES or c.isascii():
        return ESCAPES.get(c, c)
    parts = unicodedata.normalize("NFD", c)
    if len(parts) == 2 and parts[0].isascii() and parts[1] in ACCENTS and ord(c) < 0x180:
        return c
    script, *_, name = [*unicodedata.name(c, "").split(), "", ""][:4]
    command = name.capitalize() if c.isupper() else name.lower()
    if script == "GREEK" and command in COMMANDS:
        return f"$\\{command}$"
    return f"{{[}}U+{ord(c):04X}{{]}}"


def _value(value: object) -> str:
    if value is None:
        return "--"
    if isinstance(value, bool | str):
        return escaped(shown(value))
    digits, _, exponent = shown(value).partition("e")
    return f"${digits}" + (rf" \times 10^{{{int(exponent)}}}$" if exponent else "$")


def _rate(row: Row, column: str, unit: str) -> str:
    if row.get(column) is None:
        return "--"
    error = rf" \pm {per_nat(unit) * standard_error(row, column):.4f}"
    return f"${per_nat(unit) * row[column]:.4f}{'' if column == 'capacity' else error}$"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
