"""A program's choices as calls, for numba, whose time grows steeply with the number of branches."""

import ast
from functools import reduce
from itertools import pairwise


def choose(test: bool, then: float, otherwise: float) -> float:
    """`then if test else otherwise`. Both are computed, which in floats cannot fail."""
    return then if test else otherwise


def _joined(sign: ast.operator, tests: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, sign, right), tests)


class _Straighten(ast.NodeTransformer):
    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        return ast.Call(ast.Name(choose.__name__), [node.test, node.body, node.orelse], [])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        return _joined(ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr(), node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        pairs = zip(pairwise([node.left, *node.comparators]), node.ops, strict=True)
        return _joined(ast.BitAnd(), [ast.Compare(a, [sign], [b]) for (a, b), sign in pairs])


def straightened(program: ast.Module) -> str:
    """Return the source of the program, without a branch inside any expression."""
    return ast.unparse(_Straighten().visit(program))
