"""C99, with libm alone."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from symdemog.codegen.targets.translation import Translator
from symdemog.codegen.targets.unit import Unit, loaded, numbers

_MATH = (
    "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc lgamma ceil floor"
)
#: Keywords, the macros of <math.h> and <stdlib.h>, and what the code itself calls.
_RESERVED = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while|asm|typeof|bool|true|false|nullptr|constexpr|alignas|"
    "alignof|static_assert|thread_local|linux|unix|i386|math_errhandling|NAN|INFINITY|NULL|"
    "(M|FP|HUGE|MATH|EXIT|RAND|MB|FD|BIG|LITTLE|PDP|BYTE)_[A-Z0-9_]*[A-Za-z0-9]|NFDBITS|MAXFLOAT|"
    "W(NOHANG|UNTRACED|STOPPED|EXITED|CONTINUED|NOWAIT)|"
    f"{_MATH.replace(' ', '|')}|pow|fabs|tgamma|isnan|isinf|isfinite|free|p|out|got|pool|status"
)
#: What else the headers declare: a parameter may hide these, but no function can take the name.
_DECLARED = re.compile(
    "main|gamma|[jy][01n]|abs|div|exit|rand|random|round|nan|abort|[cm]alloc|realloc|system|cbrt|"
    "hypot|fm(in|ax|od|a)|log(2|10|b)|exp2|trunc|rint|finite|remainder|atan2|a(sin|cos|tan)h|qsort"
)
_HELPERS = {
    "min": "static double {}(double a, double b) {{ return b < a ? b : a; }}",
    "max": "static double {}(double a, double b) {{ return b > a ? b : a; }}",
    "modulo": "static double {}(double a, double b) {{ return a - b * floor(a / b); }}",
    "zeros": """// An array that lasts until the pool, a linked list, is freed.
static double *{}(void **pool, long count) {{
    void **block = calloc((size_t) count + 2, sizeof(double));
    if (!block) abort();
    *block = *pool;
    *pool = block;
    return (double *) block + 2;
}}""",
    "copy": """static double *{}(double *array, const double *table, size_t bytes) {{
    for (size_t i = 0; i < bytes / sizeof(double); i++) array[i] = table[i];
    return array;
}}""",
}
_TYPES = {"Floats": "double *", "int": "long ", "bool": "int "}


def _declared(annotation: ast.expr | None) -> str:
    return _TYPES.get(ast.unparse(annotation) if annotation else "Floats", "double ")


class _C(Translator):
    INDENT, COMMENT = "    ", "//"
    COMPARE, CHOOSE, ASSIGN = "{}", "{} ? {} : {}", "{} = {};"
    WORDS: ClassVar[Mapping[str, str]] = {
        **{name: name + "({})" for name in f"{_MATH} isnan isinf isfinite".split()},
        "gamma": "tgamma({})",
        "abs": "fabs({})",
        "pow": "pow({}, {})",
        "int": "({})",
        "inf": "INFINITY",
        "nan": "NAN",
        "pi": "3.141592653589793",
        "True": "1",
        "False": "0",
    }

    def __init__(self, unit: Unit) -> None:
        self.unit, self.helpers, self._read = unit, set[str](), set[str]()
        self._counters = set[str]()
        arrays = (x.name for x in unit.functions.values() if _is_array(x.returns))
        self._allocating = {"zeros", *arrays}

    def name(self, name: str) -> str:
        """Outer names begin with the function's own, so that files can be joined."""
        outer = name in self.unit.functions or name in self.unit.constants or name in self.helpers
        return f"{self.unit.name}_{name.lstrip('_')}" if outer else name

    def call(self, function: str, arguments: Sequence[str]) -> str:
        self.helpers |= {function} & _HELPERS.keys()
        if function == "copy":
            size = f"sizeof {arguments[0]}"
            arguments = [self.call("zeros", [f"{size} / sizeof(double)"]), arguments[0], size]
        return super().call(function, ["pool"] * (function in self._allocating) + [*arguments])

    def index(self, node: ast.expr) -> str:
        whole = set(loaded(node)) <= self._counters
        return self.expression(node) if whole else f"(long) ({self.expression(node)})"

    def counting(self, variable: str, first: str, stop: str, down: bool) -> str:
        relation, move = (">", "--") if down else ("<", "++")
        return f"for ({variable} = {first}; {variable} {relation} {stop}; {variable}{move})"

    def unpack(self, targets: Sequence[str], call: ast.Call) -> Iterator[str]:
        yield self.expression(call)[:-1] + ", got);"
        yield " ".join(f"{x} = got[{k}];" for k, x in enumerate(targets) if x in self._read)

    def give(self, values: Sequence[str]) -> Iterator[str]:
        if len(values) == 1:
            yield f"return {values[0]};"
        else:
            yield " ".join(f"out[{k}] = {x};" for k, x in enumerate(values))
            yield "return;"

    def _locals(self, function: ast.FunctionDef) -> Iterator[str]:
        """A declaration for each variable. Counters are whole, and all but arrays are doubles."""
        kinds = {x.arg: _declared(x.annotation) for x in function.args.args}
        tables = {name for name, value in self.unit.constants.items() if isinstance(value, tuple)}
        width = 0
        for node in ast.walk(function):
            match node:
                case ast.For(ast.Name(name)):
                    kinds[name] = "long "
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name(f) | ast.Attribute(_, f))) if (
                    f in self._allocating or f == "copy"
                ):
                    kinds[name] = "double *"
                case ast.Assign([ast.Name(name)], ast.Name(other)) if other in tables:
                    kinds[name] = "double *"
                case ast.Assign([ast.Name(name)]):
                    kinds.setdefault(name, "double ")
                case ast.Assign([ast.Tuple(targets)]):
                    width = max(width, len(targets))
                    kinds |= dict.fromkeys(self._read & set(map(ast.unparse, targets)), "double ")
        self._counters = {name for name, kind in kinds.items() if kind == "long "}
        for argument in function.args.args:
            del kinds[argument.arg]
        for kind in _TYPES["Floats"], "double ", "long ":
            names = [f"{'*' * ('*' in kind)}{x} = 0" for x in sorted(kinds) if kinds[x] == kind]
            for start in range(0, len(names), 8):
                yield f"{kind.rstrip('*')}{', '.join(names[start : start + 8])};"
        yield from [f"double got[{width}];"] * bool(width)

    def function(self, function: ast.FunctionDef) -> Iterator[str]:
        self._read = set(loaded(function))
        declarations, body = list(self._locals(function)), list(self.suite(function.body))
        parameters = [_declared(x.annotation) + x.arg for x in function.args.args]
        unused = [x.arg for x in function.args.args if x.arg not in self._read]
        result = "int " if function.returns is None else _declared(function.returns)
        if function.name in self._allocating or any("(pool, " in line for line in body):
            parameters.insert(0, "void **pool")
            self._allocating.add(function.name)
        if isinstance(function.returns, ast.Subscript):
            result, parameters = "void ", [*parameters, "double *out"]
        yield f"static {result}{self.name(function.name)}({', '.join(parameters)}) {{"
        yield from (self.INDENT + x for x in (*declarations, *(f"(void) {x};" for x in unused)))
        yield from (*body, "}", "")

    def entry(self, names: Sequence[str]) -> Iterator[str]:
        unit, count = self.unit, len(self.unit.outputs)
        parameters = [f"double {x}" for x in names] + [f"double out[{count}]"] * (
            not unit.is_scalar
        )
        result = "double" if unit.is_scalar else "int"
        yield f"{result} {unit.name}({', '.join(parameters) or 'void'}) {{"
        body = [f"double p[] = {{{', '.join(names) or '0'}}}{', out[1]' * unit.is_scalar};"]
        if "point" in self._allocating:
            body += ["void *pool = 0;", f"int status = {self.name('point')}(&pool, p, out);"]
            body += ["while (pool) { void *got = pool; pool = *(void **) got; free(got); }"]
        else:
            body += [f"int status = {self.name('point')}(p, out);"]
        if unit.is_scalar:
            body += ["return status ? NAN : out[0];"]
        else:
            body += [f"for (int i = 0; status && i < {count}; i++) out[i] = NAN;", "return status;"]
        yield from (*(self.INDENT + line for line in body), "}")


def _is_array(annotation: ast.expr | None) -> bool:
    return annotation is not None and ast.unparse(annotation) == "Floats"


def _result(unit: Unit) -> str:
    if unit.is_scalar:
        return "Returns the value."
    places = (
        f"{x.label} at {x.start}" + (f" to {x.stop - 1}" if x.shape else "") for x in unit.parts
    )
    return (
        f"Fills out, any matrix row by row: {'; '.join(places)}. Returns 0; or 1 if "
        f"{unit.causes[1]}; or 2 if {unit.causes[2]}."
    )


def write(unit: Unit) -> str:
    def reserved(name: str) -> bool:
        outer = name.startswith(f"{unit.name}_") and not name.endswith("_")
        own = name == unit.name and _DECLARED.fullmatch(name)
        return bool(outer or own or _RESERVED.fullmatch(name) or name in _HELPERS)

    names, c = unit.parameters(reserved), _C(unit)
    functions = [line for function in unit.functions.values() for line in c.function(function)]
    lines = unit.header("//", "C99 and libm (-lm)", names, _result(unit))
    lines += ["", "#include <math.h>", *["#include <stdlib.h>"] * ("zeros" in c.helpers), ""]
    for name, value in unit.constants.items():
        if isinstance(value, tuple):
            lines += [f"static double {c.name(name)}[] = {{{numbers(value, c.number, c.INDENT)}}};"]
        else:
            lines += [f"static const double {c.name(name)} = {c.number(value)};"]
    lines += [f"\n{code.format(c.name(x))}" for x, code in _HELPERS.items() if x in c.helpers]
    return "\n".join([*lines, "", *functions, *c.entry(names)]) + "\n"
