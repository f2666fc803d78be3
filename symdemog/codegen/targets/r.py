"""Base R."""

import ast
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from symdemog.codegen.arguments import Part
from symdemog.codegen.program import CAUSES, LAST_FATAL
from symdemog.codegen.targets.specification import FunctionSpec, numbers
from symdemog.codegen.targets.translation import Translator

_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|"
    "NA_(integer|real|complex|character)_|return|list"
)
_SAME = "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh gamma lgamma floor abs"
_ENTRY = """\
# The outputs, a row for each point. Arguments of length 1 are recycled.
.rows <- function(arguments) {{
  sizes <- lengths(arguments)
  n <- if (any(sizes == 0)) 0 else max(1, sizes)
  if (!all(sizes %in% c(1, n))) stop("the arguments must have one length, or length 1")
  if (!all(vapply(arguments, function(x) is.numeric(x) || all(is.na(x)), TRUE))) {{
    stop("the arguments must be numbers")
  }}
  columns <- lapply(arguments, function(x) rep_len(as.double(x), n))
  points <- matrix(as.double(unlist(columns)), n, length(arguments))
  rows <- matrix(NaN, n, {count})
  causes <- character(n)
  for (i in seq_len(n)) {{
    got <- suppressWarnings(point(points[i, ], numeric({count})))
    if (got[1] == 0 || got[1] > {fatal:d}) rows[i, ] <- got[-1]
    if (anyNA(rows[i, ])) causes[i] <- .causes[got[1] + 1]
  }}
  if (any(causes != "")) {{
    why <- paste(setdiff(causes, ""), collapse = "; ")
    warning(sum(causes != ""), " of ", n, " points are NaN: ", why, call. = FALSE)
  }}
  rows
}}

# One output, with the points first unless there is only one.
.part <- function(rows, columns, shape) {{
  if (length(shape) == 0) return(rows[, columns])
  part <- array(rows[, columns], c(nrow(rows), rev(shape)))
  if (length(shape) == 2) part <- aperm(part, c(1, 3, 2))
  if (nrow(rows) != 1) part else if (length(shape) == 1) c(part) else array(part, shape)
}}
"""


def _string(text: str) -> str:
    safe = re.sub("[^A-Za-z0-9 ._,]", lambda found: f"\\U{ord(found[0]) or 32:08x}", text)
    return f'"{safe}"'


class _R(Translator):
    INDENT, COMMENT = "  ", "#"
    COMPARE, CHOOSE, ASSIGN = "isTRUE({})", "if ({}) {} else {}", "{} <- {}"
    WORDS: ClassVar[Mapping[str, str]] = {
        **{name: name + "({})" for name in _SAME.split()},
        "ceil": "ceiling({})",
        "int": "floor({})",
        "zeros": "numeric({})",
        "copy": "{}",
        "isnan": "is.na({})",
        "isinf": "is.infinite({})",
        "isfinite": "is.finite({})",
        "pow": "(({})^({}))",
        "modulo": "(({}) %% ({}))",
        "min": ".min({}, {})",
        "max": ".max({}, {})",
        "erf": "(sign({0}) * stats::pchisq(2 * ({0})^2, 1))",
        "erfc": "(2 * stats::pnorm(-sqrt(2) * ({})))",
        "inf": "Inf",
        "nan": "NaN",
        "pi": "base::pi",
        "True": "TRUE",
        "False": "FALSE",
    }
    _in_point = False

    def name(self, name: str) -> str:
        return re.sub("^_", ".", name)

    def index(self, node: ast.expr) -> str:
        if isinstance(node, ast.Constant) and isinstance(node.value, int):
            return str(node.value + 1)
        return f"{self.expression(node)} + 1"

    def counting(self, variable: str, first: str, stop: str, down: bool) -> str:
        if down:
            return f"for ({variable} in {first} + 1 - seq_len({first} - {stop}))"
        return f"for ({variable} in {first} - 1 + seq_len({stop} - {first}))"

    def unpack(self, targets: Sequence[str], call: ast.Call) -> Iterator[str]:
        yield f".got <- {self.expression(call)}"
        yield "; ".join(f"{x} <- .got[{k}]" for k, x in enumerate(targets, 1))

    def give(self, values: Sequence[str]) -> Iterator[str]:
        # R passes copies, so `point` hands its outputs back behind its status.
        values = [*values, "out"] if self._in_point else values
        yield f"return({values[0]})" if len(values) == 1 else f"return(c({', '.join(values)}))"

    def function(self, function: ast.FunctionDef) -> Iterator[str]:
        """Yield the definition of a kernel, or of the program itself."""
        self._in_point = function.name == "point"
        parameters = ", ".join(x.arg for x in function.args.args)
        yield f"{self.name(function.name)} <- function({parameters}) {{"
        yield from (*self.suite(function.body), "}", "")


def _part(part: Part, keyed: bool) -> str:
    key = f"{_string(part.label)} = " if keyed and part.label else ""
    return f"{key}.part(.all, {part.start + 1}:{part.stop}, c({', '.join(map(str, part.shape))}))"


def write(spec: FunctionSpec) -> str:
    """Return the function as an R file."""
    names, r = spec.parameters(_RESERVED.fullmatch), _R()
    functions = [
        line for function in spec.trees.functions.values() for line in r.function(function)
    ]
    body = [f".causes <- c({', '.join(map(_string, CAUSES))})"]
    for name, value in spec.trees.constants.items():
        text = f"c({numbers(value, r.number, '  ')})" if isinstance(value, tuple) else value
        body += [f"{name} <- {text}"]
    for name, sign in ("min", "<"), ("max", ">"):
        if name in r.called:
            body += [f".{name} <- function(a, b) if (isTRUE(b {sign} a)) b else a"]
    body += ["", *functions, _ENTRY.format(count=len(spec.outputs), fatal=LAST_FATAL)]
    parts = [_part(part, spec.keyed) for part in spec.parts]
    result = parts[0] if spec.alone else "list(\n    " + ",\n    ".join(parts) + ")"
    body += [f"function({', '.join(names)}) {{", f"  .all <- .rows(list({', '.join(names)}))"]
    body += [f"  {result}", "}"]
    gives = "the value" if spec.alone else f"a list: {', '.join(x.label for x in spec.parts)}"
    header = spec.header("#", "base R", names, f"Takes vectors, and returns {gives}.")
    indented = textwrap.indent("\n".join(body), "  ")
    # Built on the base environment, so that nothing of the user's can mask what it calls.
    closing = "}, new.env(parent = baseenv()))"
    return "\n".join([*header, "", f"{spec.name} <- local({{", indented, closing]) + "\n"
