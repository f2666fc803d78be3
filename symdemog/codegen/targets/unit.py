"""What every language needs to write a function: its syntax trees, names, outputs and header."""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any

import sympy as sp

from symdemog.codegen.arguments import read_arguments, read_outputs
from symdemog.codegen.lowering import lower
from symdemog.codegen.machine import runtime
from symdemog.codegen.program import CAUSES
from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes
from symdemog.notation import printing

_LONGEST_FORMULA = 600
_MOST_FORMULAS = 40
#: A scalar's label when it is the only output.
_ALONE = "value"


@dataclass(frozen=True)
class Part:
    """One output: a number, a vector or a matrix, laid out row by row from `start`."""

    label: str
    shape: tuple[int, ...]
    start: int

    @property
    def stop(self) -> int:
        return self.start + prod(self.shape)


def _shapes(expr: Any, label: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    if isinstance(expr, sp.MatrixBase):
        yield label or _ALONE, expr.shape[:1] if expr.cols == 1 else expr.shape
    elif not is_listed(expr):
        yield label or _ALONE, ()
    else:
        for key, part in expr.items() if isinstance(expr, Mapping) else enumerate(expr, 1):
            yield from _shapes(part, f"{label}.{key}" if label else str(key))


def loaded(tree: ast.AST) -> list[str]:
    """The names that `tree` reads, in order."""
    names = (x for x in ast.walk(tree) if isinstance(x, ast.Name))
    return list(dict.fromkeys(x.id for x in names if isinstance(x.ctx, ast.Load)))


def remark(statement: ast.stmt) -> str | None:
    """The text of a docstring, or of a bare string that serves as a comment."""
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return inspect.cleandoc(str(statement.value.value))
    return None


def comment(text: str) -> list[str]:
    """Lines that are safe after any language's comment sign."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    # In C a backslash, or the trigraph for one, would join the next line to the comment.
    plain = re.sub(r"\?(?=\?)", "? ", plain.replace("\\", "∖"))
    return textwrap.wrap(plain, 92, subsequent_indent="      ") or [""]


def _ascii(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        spelt = words[-1].lower().replace("lamda", "lambda")
        return spelt.capitalize() if character.isupper() else spelt
    return character if character.isascii() and character.isalnum() else "_"


class _Unqualify(ast.NodeTransformer):
    """Turns `module.name` into `name` for the package's modules, and adds that name to `scope`."""

    def __init__(self, scope: dict[str, Any]) -> None:
        self.scope = scope

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self.scope.get(node.value.id) if isinstance(node.value, ast.Name) else None
        if not (inspect.ismodule(owner) and owner.__name__.startswith("symdemog")):
            return self.generic_visit(node)
        self.scope[node.attr] = getattr(owner, node.attr)
        return ast.Name(node.attr, ast.Load())


def _prune(function: ast.FunctionDef) -> None:
    """Drop the assignments that nothing reads."""
    while True:
        read, dropped = set(loaded(function)), False
        for node in ast.walk(function):
            for suite in (getattr(node, key, None) for key in ("body", "orelse")):
                for statement in list(suite) if isinstance(suite, list) else ():
                    if isinstance(statement, ast.Assign | ast.AugAssign) and not _feeds(
                        statement, read
                    ):
                        suite.remove(statement)  # type: ignore[union-attr]
                        dropped = True
        if not dropped:
            return


def _feeds(statement: ast.Assign | ast.AugAssign, read: set[str]) -> bool:
    target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
    return not isinstance(target, ast.Name) or target.id in read


class Unit:
    """The function `point(p, out)` and all that it calls, callees first."""

    def __init__(self, args: Any, expr: Any, name: str, title: str) -> None:
        arguments = read_arguments(args)
        if any(isinstance(argument, list) for argument in arguments):
            raise InputError("Generated source takes each parameter by itself; flatten the list.")
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
            raise InputError(f"{name!r} cannot name a function; use ASCII letters, digits and _.")
        expr = list(expr) if isinstance(expr, Iterator) else expr
        self.symbols: list[sp.Symbol] = list(arguments)
        self.name, self.title, self.outputs = name, str(title), read_outputs(expr, self.symbols)
        if not self.outputs:
            raise InputError("There is nothing to generate; give at least one expression.")
        #: Whether the result is one output rather than a collection, and if not, has keys.
        self.alone = isinstance(expr, sp.MatrixBase) or not is_listed(expr)
        self.keyed = isinstance(expr, Mapping)
        self.parts: list[Part] = []
        for label, shape in _shapes(expr, ""):
            self.parts.append(Part(label, shape, self.parts[-1].stop if self.parts else 0))
        program = lower(self.symbols, self.outputs, fallbacks=True)
        self.has_systems = bool(program.systems)
        self.functions: dict[str, ast.FunctionDef] = {}
        #: Numbers and tables, by name.
        self.constants: dict[str, Any] = {}
        for function in ast.parse(program.source).body:
            assert isinstance(function, ast.FunctionDef)
            _prune(function)
            self._gather(function, {**runtime(), **program.tables})

    def _gather(self, function: ast.FunctionDef, scope: dict[str, Any]) -> None:
        function.decorator_list = []
        _Unqualify(scope).visit(function)
        for name in loaded(function):
            found = scope.get(name)
            if isinstance(found, int | float | tuple):
                self.constants[name] = found
            elif inspect.isfunction(found) and name not in self.functions:
                (callee,) = ast.parse(inspect.getsource(found)).body
                assert isinstance(callee, ast.FunctionDef)
                self._gather(callee, dict(found.__globals__))
        self.functions[function.name] = function

    @property
    def is_scalar(self) -> bool:
        return self.alone and not self.parts[0].shape

    def parameters(self, reserved: Callable[[str], Any], *, unicode: bool = False) -> list[str]:
        """A legal name for each parameter. Where it can, `point` takes to calling it so too."""
        if reserved(self.name):
            raise InputError(
                f"{self.name} is taken in that language; give the function another name."
            )
        names: list[str] = []
        for symbol in self.symbols:
            name = unicodedata.normalize("NFKC", symbol.name)
            if not (unicode and name.isidentifier()):
                name = "".join(map(_ascii, name))
            name = name if name[:1].isalpha() else f"x{name}"
            while reserved(name) or name in (*names, self.name):
                name += "_"
            names.append(name)
        point = self.functions["point"]
        taken = set(re.findall(r"\w+", ast.unparse(point)))
        renamed = {}
        for statement in point.body:
            if found := re.fullmatch(r"(v\d+) = p\[(\d+)\]", ast.unparse(statement)):
                renamed[found[1]] = names[int(found[2])]
        for node in ast.walk(point):
            if isinstance(node, ast.Name) and renamed.get(node.id, "p") not in taken:
                node.id = renamed[node.id]
        return names

    def header(self, sign: str, needs: str, names: list[str], result: str) -> list[str]:
        """The opening comment. Its first two lines hold no user's text: Python obeys those."""
        spelt = [
            name if name == symbol.name else f"{name} (for {symbol.name})"
            for name, symbol in zip(names, self.symbols, strict=True)
        ]
        lines = [f"{self.name}, written by symdemog. It needs {needs}.", ""]
        lines += [self.title, ""] if self.title else []
        lines += [*(f"  {formula}" for formula in self._formulas()), ""]
        lines += [f"Parameters, in order: {', '.join(spelt) or 'none'}.", result]
        lines += ["A point without a value gives NaN."]
        return [f"{sign} {part}".rstrip() for line in lines for part in comment(line)]

    def _formulas(self) -> Iterator[str]:
        labels = [
            part.label + (f"[{k - part.start + 1}]" if part.shape else "")
            for part in self.parts
            for k in range(part.start, part.stop)
        ]
        taken = [symbol.name for symbol in self.symbols]
        named = (x for x in distinct_nodes(sp.Tuple(*self.outputs)) if isinstance(x, Named))
        definitions = [(printing.readable(x, taken), x.definition) for x in named]
        equations = [*zip(labels, self.outputs, strict=True), *definitions]
        for label, expr in equations[:_MOST_FORMULAS]:
            nodes = islice(
                sp.preorder_traversal(printing.without_definitions(expr)), _LONGEST_FORMULA, None
            )
            short = next(nodes, None) is None
            yield f"{label} = {printing.readable(expr, taken) if short else '(too long to print)'}"
        if len(equations) > _MOST_FORMULAS:
            yield f"and {len(equations) - _MOST_FORMULAS} more"

    @property
    def causes(self) -> list[str]:
        """Why a point has no value, by its status."""
        return list(CAUSES.values())


def numbers(values: tuple[float, ...], text: Callable[[float], str], indent: str) -> str:
    """A table's entries, on lines of their own."""
    joined = ", ".join(map(text, values))
    lines = textwrap.wrap(joined, 96, initial_indent=indent, subsequent_indent=indent)
    return "\n" + "\n".join(lines)
