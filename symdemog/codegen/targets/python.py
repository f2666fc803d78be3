"""Python, with NumPy and at most SciPy.

Numbers are NumPy's, because Python's own raise an error where these give inf or nan.
"""

from __future__ import annotations

import ast
import keyword
import math
import re

from symdemog.codegen.targets.unit import Part, Unit, numbers, remark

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
            if status:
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
    number = node.operand if isinstance(node, ast.UnaryOp) else node
    plain = isinstance(number, ast.Constant) and isinstance(number.value, float)
    return ast.Call(_dotted("np", "float64"), [node], []) if plain else node


class _ToNumPy(ast.NodeTransformer):
    def __init__(self, unit: Unit) -> None:
        self._outer = {*unit.functions, *unit.constants}

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name, node.returns = _private(node.name), None
        for argument in node.args.args:
            argument.annotation = None
        node.body = node.body or [ast.Pass()]
        if (text := remark(node.body[0])) and "\n" in text:
            node.body[0] = ast.Expr(ast.Constant(text.replace("\n", "\n    ") + "\n    "))
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(_private(node.id)) if node.id in self._outer else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if ast.unparse(node.value) != "math":
            return self.generic_visit(node)
        if node.attr in _SCIPY:
            return _dotted("special", _SCIPY[node.attr])
        return _dotted("np", _NUMPY.get(node.attr, node.attr))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) == "zeros":
            node.func = _dotted("np", "zeros")
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        node.value = _boxed(node.value)
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        node.body, node.orelse = _boxed(node.body), _boxed(node.orelse)
        return self.generic_visit(node)


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else "-" * (value < 0) + f"np.{abs(value)}"


def _part(part: Part) -> str:
    if not part.shape:
        return f"_all[..., {part.start}][()]"
    columns = f"_all[..., {part.start}:{part.stop}]"
    return columns if len(part.shape) == 1 else f"{columns}.reshape(_all.shape[:-1] + {part.shape})"


def write(unit: Unit) -> str:
    names = unit.parameters(lambda name: keyword.iskeyword(name) or name in _TAKEN, unicode=True)
    trees = [_ToNumPy(unit).visit(x) for x in unit.functions.values()]
    code = "\n\n\n".join(ast.unparse(ast.fix_missing_locations(tree)) for tree in trees)
    code = re.sub(r"""(?m)^( +)(?:'([^'\n]+)'|"([^"\n]+)")$""", r"\1# \2\3", code)
    constants = [f"_CAUSES = {unit.causes!r}"]
    for name, value in unit.constants.items():
        table = isinstance(value, tuple)
        text = f"np.array([{numbers(value, _number, '    ')}])" if table else _number(value)
        constants.append(f"{_private(name)} = {text}")
    parts = [f"{x.label!r}: " * unit.keyed + _part(x) for x in unit.parts]
    opening, closing = "{}" if unit.keyed else "[]"
    listed = "".join([opening, *(f"\n        {part}," for part in parts), "\n    ", closing])
    gives = "the value" if unit.alone else ", ".join(x.label for x in unit.parts)
    scipy = "special." in code
    needs = "NumPy and SciPy" if scipy else "NumPy"
    lines = unit.header("#", needs, names, f"Broadcasts its arguments, and returns {gives}.")
    lines += [
        "",
        "import warnings",
        "",
        "import numpy as np",
        *["from scipy import special"] * scipy,
    ]
    lines += ["", *constants, "", "", code, "", "", _ENTRY.format(count=len(unit.outputs)), ""]
    lines += [f"def {unit.name}({', '.join(names)}):", f"    _all = _rows({', '.join(names)})"]
    return "\n".join([*lines, f"    return {parts[0] if unit.alone else listed}"]) + "\n"
