"""Python, with NumPy and at most SciPy.

Numbers are NumPy's, because Python's own raise an error where these give inf or nan.
"""

import ast
import keyword
import math

from symdemog.codegen.arguments import Part
from symdemog.codegen.program import CAUSES, LAST_FATAL
from symdemog.codegen.targets.specification import FunctionSpec, numbers
from symdemog.codegen.targets.trees import SyntaxTrees, remark

_NUMPY = {"pow": "power", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_SCIPY = {"gamma": "gamma", "lgamma": "gammaln", "erf": "erf", "erfc": "erfc"}
_TAKEN = {"np", "special", "warnings", "abs", "min", "max", "int", "float", "range", "len"}
_ENTRY = '''\
def _rows(*arguments):
    """The outputs at each point, along a last axis."""
    arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in arguments))
    shape = arrays[0].shape if arrays else ()
    rows, causes = np.empty((*shape, {count})), []
    with np.errstate(all="ignore"):
        for at in np.ndindex(shape):
            status = _point(np.array([x[at] for x in arrays]), rows[at])
            if 0 < status <= {fatal:d}:
                rows[at] = np.nan
            if np.isnan(rows[at]).any():
                causes.append(_CAUSES[status])
    if causes:
        why = "; ".join(dict.fromkeys(causes))
        message = f"{{len(causes)}} of {{rows[..., 0].size}} points are nan: {{why}}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return rows
'''


def _dotted(module: str, name: str) -> ast.Attribute:
    return ast.Attribute(ast.Name(module), name)


def _private(name: str) -> str:
    return "_" + name.lstrip("_")


def _boxed(node: ast.expr) -> ast.expr:
    """`node` as a NumPy float, if it could be a Python one."""
    match node.operand if isinstance(node, ast.UnaryOp) else node:
        case ast.Constant(float()) | ast.Call(ast.Name("min" | "max")):
            return ast.Call(_dotted("np", "float64"), [node], [])
    return node


class _ToNumPy(ast.NodeTransformer):
    """Puts NumPy in place of `math`, and makes the names of functions and constants private."""

    def __init__(self, trees: SyntaxTrees) -> None:
        self._outer = {*trees.functions, *trees.constants}
        self.needs_scipy = False

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name, node.returns = _private(node.name), None
        for argument in node.args.args:
            argument.annotation = None
        text = remark(node.body[0]) if node.body else None
        node.body = [self.visit(x) for x in (node.body[1:] if text else node.body)] or [ast.Pass()]
        if text:
            indented = "".join(f"{line}\n    " for line in text.splitlines())
            node.body.insert(0, ast.Expr(ast.Constant(indented if "\n" in text else text)))
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        # A syntax tree has no comments, but a name is written out as it stands.
        text = remark(node)
        return ast.Expr(ast.Name(f"# {text}")) if text else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id == "zeros":
            return _dotted("np", "zeros")
        return ast.Name(_private(node.id)) if node.id in self._outer else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if ast.unparse(node.value) != "math":
            return self.generic_visit(node)
        if node.attr in _SCIPY:
            self.needs_scipy = True
            return _dotted("special", _SCIPY[node.attr])
        return _dotted("np", _NUMPY.get(node.attr, node.attr))

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        node.value = _boxed(node.value)
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        node.body, node.orelse = _boxed(node.body), _boxed(node.orelse)
        return self.generic_visit(node)


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else ("-" if value < 0 else "") + f"np.{abs(value)}"


def _part(part: Part) -> str:
    if not part.shape:
        return f"_all[..., {part.start}][()]"
    columns = f"_all[..., {part.start}:{part.stop}]"
    return columns if len(part.shape) == 1 else f"{columns}.reshape(_all.shape[:-1] + {part.shape})"


def definitions(trees: SyntaxTrees) -> tuple[list[str], bool]:
    """Return the lines that define `_point(p, out)` and all it uses, and if they need SciPy."""
    convert = _ToNumPy(trees)
    functions = [convert.visit(function) for function in trees.functions.values()]
    lines = ["import numpy as np", *(["from scipy import special"] if convert.needs_scipy else [])]
    lines += ["", f"_CAUSES = {CAUSES!r}"]
    for name, value in trees.constants.items():
        table = isinstance(value, tuple)
        text = f"np.array([{numbers(value, _number, '    ')}])" if table else _number(value)
        lines.append(f"{_private(name)} = {text}")
    lines += [f"\n\n{ast.unparse(ast.fix_missing_locations(tree))}" for tree in functions]
    return lines, convert.needs_scipy


def write(spec: FunctionSpec) -> str:
    """Return the function as a Python module."""
    names = spec.parameters(lambda name: keyword.iskeyword(name) or name in _TAKEN, unicode=True)
    code, needs_scipy = definitions(spec.trees)
    parts = [f"{x.label!r}: {_part(x)}" if spec.keyed else _part(x) for x in spec.parts]
    opening, closing = "{}" if spec.keyed else "[]"
    listed = "".join([opening, *(f"\n        {part}," for part in parts), "\n    ", closing])
    gives = "the value" if spec.alone else ", ".join(x.label for x in spec.parts)
    needs = "NumPy and SciPy" if needs_scipy else "NumPy"
    lines = spec.header("#", needs, names, f"Broadcasts its arguments, and returns {gives}.")
    entry = _ENTRY.format(count=len(spec.outputs), fatal=LAST_FATAL)
    lines += ["", "import warnings", "", *code, "", "", entry, ""]
    lines += [f"def {spec.name}({', '.join(names)}):", f"    _all = _rows({', '.join(names)})"]
    return "\n".join([*lines, f"    return {parts[0] if spec.alone else listed}"]) + "\n"
