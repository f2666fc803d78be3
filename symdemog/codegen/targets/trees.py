"""A program and the kernels that it calls as syntax trees, from which every target writes."""

import ast
import inspect
from collections.abc import Mapping
from typing import Any

from symdemog.codegen.kernels import KERNELS
from symdemog.codegen.program import Program


class SyntaxTrees:
    """The function `point(p, out)` of a program, with all that it uses."""

    def __init__(self, program: Program) -> None:
        #: By name, each after those that it calls.
        self.functions: dict[str, ast.FunctionDef] = {}
        #: Numbers and tables, by name.
        self.constants: dict[str, Any] = {}
        for function in ast.parse(program.source()).body:
            _prune(function)
            self._gather(function, {**KERNELS, **program.tables})

    def _gather(self, function: ast.stmt, scope: Mapping[str, Any]) -> None:
        assert isinstance(function, ast.FunctionDef)
        for name in names_read(function):
            found = scope.get(name)
            if isinstance(found, int | float | tuple):
                self.constants[name] = found
            elif inspect.isfunction(found) and name not in self.functions:
                self._gather(ast.parse(inspect.getsource(found)).body[0], found.__globals__)
        self.functions[function.name] = function


def names_read(tree: ast.AST) -> list[str]:
    """Return the names that `tree` reads, each once."""
    names = (x for x in ast.walk(tree) if isinstance(x, ast.Name))
    return list(dict.fromkeys(x.id for x in names if isinstance(x.ctx, ast.Load)))


def remark(statement: ast.stmt) -> str | None:
    """Return the text of a docstring, or of a bare string that serves as a comment."""
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return inspect.cleandoc(str(statement.value.value))
    return None


def _prune(function: ast.stmt) -> None:
    """Drop the assignments that nothing reads, of which a C compiler would warn."""
    suites = [getattr(x, key, None) for x in ast.walk(function) for key in ("body", "orelse")]
    last = None
    while (read := set(names_read(function))) != last:
        for suite in suites:
            if isinstance(suite, list):
                suite[:] = [statement for statement in suite if _is_needed(statement, read)]
        last = read


def _is_needed(statement: ast.stmt, read: set[str]) -> bool:
    match statement:
        case ast.Assign([ast.Name(name)]) | ast.AugAssign(ast.Name(name)):
            return name in read
    return True
