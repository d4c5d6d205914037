"""A user's label is text, but for plain mathematics between dollar signs, such as $\\alpha$."""

import re
from functools import cache

from matplotlib.mathtext import MathTextParser

GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi "
    "pi rho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma "
    "Upsilon Phi Psi Omega"
)
OTHERS = (
    "mathrm mathbf mathit mathcal frac sqrt bar hat tilde log ln exp max min sum infty cdot times "
    "pm leq geq neq approx sim to in ell star prime , ;"
)
COMMANDS = frozenset(f"{GREEK} {OTHERS}".split())  # which LaTeX and Matplotlib both know
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(?!\s)([^$]{1,100})(?<![\s\\])\$(?!\d)")
_COMMAND = re.compile(r"\\([A-Za-z]+|.)")
_PLAIN = re.compile(r"[A-Za-z0-9 +\-*/=<>|(),.:;!\[\]{}_^]*")


def pieces(label: str) -> list[tuple[str, bool]]:
    """The label on one line, in parts, each with whether it is mathematics."""
    label, found, start = "".join(c if c.isprintable() else " " for c in label), [], 0
    for match in _BETWEEN_DOLLARS.finditer(label):
        if _is_mathematics(match[1]):
            found += [(label[start : match.start()], False), (match[1], True)]
            start = match.end()
    return [*found, (label[start:], False)]


def for_matplotlib(label: str) -> str:
    return "".join(f"${t}$" if is_math else t.replace("$", r"\$") for t, is_math in pieces(label))


@cache
def _is_mathematics(text: str) -> bool:
    if not {*_COMMAND.findall(text)} <= COMMANDS or not _PLAIN.fullmatch(_COMMAND.sub("", text)):
        return False
    if re.search(r"[_^]\s*([_^}]|\\[,;]|$)", text):  # Matplotlib is laxer than LaTeX
        return False
    try:
        MathTextParser("path").parse(f"${text}$")
    except (ValueError, RecursionError):
        return False
    return True
