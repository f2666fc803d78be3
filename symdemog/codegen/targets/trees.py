"""A program and the kernels that it calls as syntax trees, from which every target writes."""

import ast
import inspect
from collections import defaultdict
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
        for function in pruned(program.source()).body:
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


def pruned(source: str) -> ast.Module:
    """Return the tree of a program without the assignments that no result depends on.

    They are mostly bounds on errors that nothing asks for. A C compiler would warn of them.
    """
    module = ast.parse(source)
    for function in module.body:
        found = (getattr(x, key, None) for x in ast.walk(function) for key in ("body", "orelse"))
        suites = [suite for suite in found if isinstance(suite, list)]
        reads: dict[str | None, list[str]] = defaultdict(list)
        for statement in (statement for suite in suites for statement in suite):
            head = getattr(statement, "test", getattr(statement, "iter", statement))
            reads[_assigned(statement)] += names_read(head)
        needed, pending = set[str | None]([None]), reads[None]
        while pending:
            if (name := pending.pop()) not in needed:
                needed.add(name)
                pending += reads[name]
        for suite in filter(None, suites):
            suite[:] = [x for x in suite if _assigned(x) in needed] or [ast.Pass()]
    return module


def _assigned(statement: ast.stmt) -> str | None:
    """The name that the statement sets, if it does nothing else."""
    match statement:
        case ast.Assign([ast.Name(name)]) | ast.AugAssign(ast.Name(name)):
            return name
    return None
