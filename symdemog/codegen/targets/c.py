"""C99, with libm alone."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from symdemog.codegen.program import CAUSES, LAST_FATAL, Status
from symdemog.codegen.targets.specification import FunctionSpec, numbers
from symdemog.codegen.targets.translation import Translator
from symdemog.codegen.targets.trees import names_read

_MATH = (
    "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc lgamma ceil floor"
)
#: Keywords, the macros of <math.h> and <stdlib.h>, and what the code itself calls.
_RESERVED = (
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while|asm|typeof|bool|true|false|nullptr|constexpr|alignas|"
    "alignof|static_assert|thread_local|linux|unix|i386|math_errhandling|NAN|INFINITY|NULL|"
    "(M|FP|HUGE|MATH|EXIT|RAND|MB|FD|BIG|LITTLE|PDP|BYTE)_[A-Z0-9_]*[A-Za-z0-9]|NFDBITS|MAXFLOAT|"
    "W(NOHANG|UNTRACED|STOPPED|EXITED|CONTINUED|NOWAIT)|"
    f"{_MATH.replace(' ', '|')}|pow|fabs|tgamma|isnan|isinf|isfinite|free|p|out|got|pool|status"
)
#: What else the headers declare: a parameter may hide these, but no function can take the name.
_DECLARED = (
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
    """The C type for a Python annotation. The program's own `p` and `out` have none."""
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

    def __init__(self, spec: FunctionSpec) -> None:
        super().__init__()
        self.spec, self._read, self._counters = spec, set[str](), set[str]()
        functions = spec.trees.functions
        self._outer = {*functions, *spec.trees.constants, *_HELPERS}
        arrays = (x.name for x in functions.values() if x.returns and "*" in _declared(x.returns))
        #: The functions that take the pool of arrays: these, and later those that call them.
        self._allocating = {"zeros", *arrays}

    def name(self, name: str) -> str:
        """Outer names begin with the function's own, so that files can be joined."""
        return f"{self.spec.name}_{name.lstrip('_')}" if name in self._outer else name

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "copy":
            self.called.add("zeros")
            size = f"sizeof {arguments[0]}"
            arguments = [self.call("zeros", [f"{size} / sizeof(double)"]), arguments[0], size]
        pool = ["pool"] if function in self._allocating else []
        return super().call(function, [*pool, *arguments])

    def index(self, node: ast.expr) -> str:
        whole = set(names_read(node)) <= self._counters
        return self.expression(node) if whole else f"(long) ({self.expression(node)})"

    def counting(self, variable: str, first: str, stop: str, down: bool) -> str:
        relation, move = (">", "--") if down else ("<", "++")
        return f"for ({variable} = {first}; {variable} {relation} {stop}; {variable}{move})"

    def unpack(self, targets: Sequence[str], call: ast.Call) -> Iterator[str]:
        yield self.expression(ast.Call(call.func, [*call.args, ast.Name("got")], [])) + ";"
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
        tables = {name for name, x in self.spec.trees.constants.items() if isinstance(x, tuple)}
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
        for kind, star in ("double ", "*"), ("double ", ""), ("long ", ""):
            names = [f"{star}{x} = 0" for x in sorted(kinds) if kinds[x] == kind + star]
            for start in range(0, len(names), 8):
                yield f"{kind}{', '.join(names[start : start + 8])};"
        if width:
            yield f"double got[{width}];"

    def function(self, function: ast.FunctionDef) -> Iterator[str]:
        """Yield the definition of a kernel, or of the program itself."""
        self._read = set(names_read(function))
        declarations, body = list(self._locals(function)), list(self.suite(function.body))
        parameters = [_declared(x.annotation) + x.arg for x in function.args.args]
        unused = [x.arg for x in function.args.args if x.arg not in self._read]
        result = "int " if function.returns is None else _declared(function.returns)
        copies = any(isinstance(x, ast.Attribute) and x.attr == "copy" for x in ast.walk(function))
        if copies or self._allocating & {function.name, *self._read}:
            parameters.insert(0, "void **pool")
            self._allocating.add(function.name)
        if isinstance(function.returns, ast.Subscript):
            result, parameters = "void ", [*parameters, "double *out"]
        yield f"static {result}{self.name(function.name)}({', '.join(parameters)}) {{"
        yield from (self.INDENT + x for x in (*declarations, *(f"(void) {x};" for x in unused)))
        yield from (*body, "}", "")

    def entry(self, names: Sequence[str]) -> Iterator[str]:
        """Yield the public function, whose parameters have these names."""
        spec, count = self.spec, len(self.spec.outputs)
        parameters = [f"double {x}" for x in names]
        if spec.is_scalar:
            result, own_out, ending = "double", ", out[1]", ["return status ? NAN : out[0];"]
        else:
            parameters.append(f"double out[{count}]")
            fatal = f"status && status <= {LAST_FATAL:d}"
            blank = f"for (int i = 0; {fatal} && i < {count}; i++) out[i] = NAN;"
            result, own_out, ending = "int", "", [blank, "return status;"]
        yield f"{result} {spec.name}({', '.join(parameters) or 'void'}) {{"
        body = [f"double p[] = {{{', '.join(names) or '0'}}}{own_out};"]
        if "point" in self._allocating:
            body += ["void *pool = 0;", f"int status = {self.name('point')}(&pool, p, out);"]
            body += ["while (pool) { void *got = pool; pool = *(void **) got; free(got); }"]
        else:
            body += [f"int status = {self.name('point')}(p, out);"]
        yield from (*(self.INDENT + line for line in (*body, *ending)), "}")


def _result(spec: FunctionSpec) -> str:
    if spec.is_scalar:
        return "Returns the value."
    places = (
        f"{x.label} at {x.start}" + (f" to {x.stop - 1}" if x.shape else "") for x in spec.parts
    )
    codes = (f"{x:d} if {CAUSES[x]}" for x in Status if x and x != Status.NEEDS_FALLBACK)
    return (
        f"Fills out, any matrix row by row: {'; '.join(places)}. Returns 0; or "
        f"{'; or '.join(codes)}. After a code above {LAST_FATAL:d}, "
        "the outputs that are not NaN are right."
    )


def write(spec: FunctionSpec) -> str:
    """Return the function as a C file."""

    def reserved(name: str) -> bool:
        outer = name.startswith(f"{spec.name}_") and not name.endswith("_")
        own = name == spec.name and re.fullmatch(_DECLARED, name)
        return bool(outer or own or re.fullmatch(_RESERVED, name) or name in _HELPERS)

    names, c = spec.parameters(reserved), _C(spec)
    functions = [
        line for function in spec.trees.functions.values() for line in c.function(function)
    ]
    lines = spec.header("//", "C99 and libm (-lm)", names, _result(spec))
    lines += [
        "",
        "#include <math.h>",
        *(["#include <stdlib.h>"] if "zeros" in c.called else []),
        "",
    ]
    for name, value in spec.trees.constants.items():
        if isinstance(value, tuple):
            lines += [f"static double {c.name(name)}[] = {{{numbers(value, c.number, c.INDENT)}}};"]
        else:
            lines += [f"static const double {c.name(name)} = {c.number(value)};"]
    lines += [f"\n{code.format(c.name(x))}" for x, code in _HELPERS.items() if x in c.called]
    return "\n".join([*lines, "", *functions, *c.entry(names)]) + "\n"
