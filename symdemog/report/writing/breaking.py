"""Where a long formula in LaTeX may break across lines."""

import re
from itertools import zip_longest

_TOKEN = re.compile(
    r"\\(?:left|right)(?![A-Za-z])(?:\\[A-Za-z]+|\\.|.)|\\[A-Za-z]+|\\.|.", re.DOTALL
)
_SIGNS = {"+", "-", "=", "<", ">", r"\approx", r"\leq", r"\geq", r"\wedge", r"\vee"}
#: About how many letters and digits fill a line, beside an equation's number.
LINE = 68
_UNSEEN = re.compile(
    r"\\(math[a-z]+|text|operatorname|tilde|hat|bar|limits|displaystyle|[,;:!])|[{}& ]"
)


def _depth(token: str) -> int:
    if token in ("{", r"\begin") or re.match(r"\\left(?![A-Za-z])", token):
        return 1
    return -1 if token in ("}", r"\end") or re.match(r"\\right(?![A-Za-z])", token) else 0


def _closing(tokens: list[str], start: int) -> int:
    depth = 0
    for position in range(start, len(tokens)):
        depth += _depth(tokens[position])
        if depth == 0:
            return position
    return len(tokens) - 1


def _argument(tokens: list[str], start: int) -> tuple[list[str], int]:
    """The group or token at `start`, and the position after it."""
    end = _closing(tokens, start)
    return tokens[start : end + 1], end + 1


def _width(tokens: list[str]) -> float:
    total, position = 0.0, 0
    while position < len(tokens):
        token, position = tokens[position], position + 1
        if token == r"\frac":
            above, position = _argument(tokens, position)
            below, position = _argument(tokens, position)
            total += max(_width(above), _width(below)) + 0.5
        elif token in "^_":
            script, position = _argument(tokens, position)
            total += 0.65 * _width(script)
        elif token == r"\begin":
            end = _closing(tokens, position - 1)
            rows = "".join(tokens[_argument(tokens, position)[1] : end]).split(r"\\")
            columns = zip_longest(*(map(width, row.split("&")) for row in rows), fillvalue=0)
            total += sum(max(column) + 2 for column in columns)
            position = _argument(tokens, end + 1)[1]
        elif not _UNSEEN.fullmatch(token):
            wide = token in _SIGNS or token in (r"\sum", r"\int", r"\exp", r"\quad", r"\ln")
            total += 2.5 if wide else 1.4 if token.isupper() else 1
    return total


def width(latex: str) -> float:
    """Return about how many letters wide a formula is set."""
    return _width(_TOKEN.findall(latex))


def _is_wide(tokens: list[str]) -> bool:
    return _width(tokens) > LINE


def _opened(tokens: list[str]) -> list[str]:
    """The tokens, with wide brackets and fractions in forms that are not boxes."""
    result: list[str] = []
    position = 0
    while position < len(tokens):
        token, end = tokens[position], _closing(tokens, position)
        inner = tokens[position + 1 : end]
        if token == r"\frac" and tokens[position + 1] == "{":
            middle = _closing(tokens, position + 1)
            end = _closing(tokens, middle + 1)
            above, below = tokens[position + 2 : middle], tokens[middle + 2 : end]
            if _is_wide(above) or _is_wide(below):
                result += [r"\Bigl[\bigl(", *_opened(above), r"\bigr)", r"\Big/", r"\bigl("]
                result += [*_opened(below), r"\bigr)\Bigr]"]
                position = end + 1
                continue
        if token in (r"\left(", r"\left[") and _is_wide(inner) and r"\begin" not in inner:
            result += [rf"\Bigl{token[-1]}", *_opened(inner), rf"\Bigr{tokens[end][6:]}"]
        else:
            result.append("".join(tokens[position : end + 1]))
        position = end + 1
    return result


def line_pieces(latex: str, room: float = LINE) -> list[str]:
    """Return parts that are each valid LaTeX, to be set side by side or on separate lines."""
    tokens = _TOKEN.findall(latex)
    if _width(tokens) <= room:
        return [latex]
    found, last = [""], ""
    for part in _opened(tokens):
        joins = part in _SIGNS and last not in _SIGNS and not re.search(r"[(\[^_]$", last)
        divides = part == r"\Big/" or (part.startswith(r"\left(") and last.startswith(r"\left("))
        if found[-1].strip() and (joins or divides):
            found.append("{}")
        found[-1] += part
        last = part if part.strip() else last
    return found
