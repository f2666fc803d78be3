"""The part of Python that programs and kernels keep to, in a language with braces."""

import ast
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import ClassVar

from symdemog.codegen.targets.specification import comment
from symdemog.codegen.targets.trees import remark

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_CALLED = {ast.Pow: "pow", ast.Mod: "modulo"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
_SUM, _PRODUCT, _ATOM = 1, 2, 3


def _rank(node: ast.expr) -> int:
    if isinstance(node, ast.BinOp) and type(node.op) in _SIGNS:
        return _SUM if isinstance(node.op, ast.Add | ast.Sub) else _PRODUCT
    loose = ast.BoolOp | ast.Compare | ast.IfExp | ast.UnaryOp
    return 0 if isinstance(node, loose) else _ATOM


class Translator(ABC):
    """Walks a syntax tree and yields lines of source. A subclass says how its language spells."""

    INDENT: ClassVar[str]
    COMMENT: ClassVar[str]
    #: Templates for functions and constants, by their names in Python, without `math.`.
    WORDS: ClassVar[Mapping[str, str]]
    #: Templates for a comparison that is false for NaN, a choice, and an assignment.
    COMPARE: ClassVar[str]
    CHOOSE: ClassVar[str]
    ASSIGN: ClassVar[str]

    def __init__(self) -> None:
        #: The functions called so far, by their names in Python.
        self.called: set[str] = set()

    @abstractmethod
    def name(self, name: str) -> str:
        """Return the language's name for a variable, constant or function."""

    def call(self, function: str, arguments: Sequence[str]) -> str:
        """Return a call of a function that the file itself defines."""
        return f"{self.name(function)}({', '.join(arguments)})"

    @abstractmethod
    def index(self, node: ast.expr) -> str:
        """Return a position in an array, given one that counts from 0."""

    @abstractmethod
    def counting(self, variable: str, first: str, stop: str, down: bool) -> str:
        """Return the head of a loop from `first` up or `down` to just before `stop`."""

    @abstractmethod
    def unpack(self, targets: Sequence[str], call: ast.Call) -> Iterator[str]:
        """Yield the statements that assign a call's several results."""

    @abstractmethod
    def give(self, values: Sequence[str]) -> Iterator[str]:
        """Yield the statements that return these values."""

    def number(self, value: float) -> str:
        """Return a literal."""
        if isinstance(value, bool):
            return self.WORDS[str(value)]
        if math.isfinite(value):
            return repr(value)
        return ("-" if value < 0 else "") + self.WORDS[str(abs(value))]

    def _apply(self, function: str, arguments: Sequence[ast.expr]) -> str:
        self.called.add(function)
        texts = [self.expression(x) for x in arguments]
        if function in self.WORDS:
            return self.WORDS[function].format(*texts)
        return self.call(function, texts)

    def _operand(self, node: ast.expr, least: int) -> str:
        text = self.expression(node)
        return text if _rank(node) >= least else f"({text})"

    def _test(self, node: ast.expr) -> str:
        simple = isinstance(node, ast.Compare) and len(node.ops) == 1
        return self.expression(node) if simple else self._operand(node, _SUM)

    def _compare(self, left: ast.expr, relation: ast.cmpop, right: ast.expr) -> str:
        sign = _RELATIONS.get(type(relation), "==")
        sides = self._operand(left, _SUM), self._operand(right, _SUM)
        test = self.COMPARE.format(f" {sign} ".join(sides))
        return f"!({test})" if isinstance(relation, ast.NotEq) else test

    def expression(self, node: ast.expr) -> str:
        """Return the source of an expression."""
        match node:
            case ast.Constant(float() | int() as value):
                return self.number(value)
            case ast.Name(name):
                return self.name(name)
            case ast.Attribute(_, name):
                return self.WORDS[name]
            case ast.Subscript(array, position):
                return f"{self.expression(array)}[{self.index(position)}]"
            case ast.Call(ast.Attribute(table, "copy")):
                return self._apply("copy", [table])
            case ast.Call(ast.Name(function) | ast.Attribute(_, function), arguments):
                return self._apply(function, arguments)
            case ast.UnaryOp(sign, operand):
                return ("!" if isinstance(sign, ast.Not) else "-") + self._operand(operand, _ATOM)
            case ast.BinOp(left, ast.FloorDiv(), right):
                return self._apply("floor", [ast.BinOp(left, ast.Div(), right)])
            case ast.BinOp(left, sign, right) if type(sign) in _CALLED:
                return self._apply(_CALLED[type(sign)], [left, right])
            case ast.BinOp(left, sign, right):
                sides = self._operand(left, _rank(node)), self._operand(right, _rank(node) + 1)
                return f" {_SIGNS[type(sign)]} ".join(sides)
            case ast.BoolOp(join, tests):
                parts = (self._test(x) for x in tests)
                return (" && " if isinstance(join, ast.And) else " || ").join(parts)
            case ast.Compare(left, relations, others):
                pairs = zip(pairwise([left, *others]), relations, strict=True)
                return " && ".join(self._compare(a, sign, b) for (a, b), sign in pairs)
            case ast.IfExp(test, then, otherwise):
                branches = self._operand(then, _SUM), self._operand(otherwise, _SUM)
                return self.CHOOSE.format(self._test(test), *branches)
        raise NotImplementedError(ast.dump(node))

    def suite(self, statements: Sequence[ast.stmt]) -> Iterator[str]:
        """Yield the lines of several statements, indented."""
        return (self.INDENT + line for x in statements for line in self.statement(x))

    def statement(self, node: ast.stmt) -> Iterator[str]:
        """Yield the lines of one statement."""
        say = self.expression
        match node:
            case ast.Expr() | ast.Pass():
                for line in (remark(node) or "").splitlines():
                    yield from (f"{self.COMMENT} {part}".rstrip() for part in comment(line))
            case ast.Assign([ast.Tuple(targets)], ast.Call() as call):
                yield from self.unpack([say(x) for x in targets], call)
            case ast.Assign([target], value):
                yield self.ASSIGN.format(say(target), say(value))
            case ast.AugAssign(target, sign, value):
                yield self.ASSIGN.format(say(target), say(ast.BinOp(target, sign, value)))
            case ast.Return(ast.expr() as value):
                values = value.elts if isinstance(value, ast.Tuple) else [value]
                yield from self.give([say(x) for x in values])
            case ast.If(test, body, otherwise):
                yield from (f"if ({say(test)}) {{", *self.suite(body))
                yield from ("} else {", *self.suite(otherwise), "}") if otherwise else ["}"]
            case ast.While(test, body):
                yield from (f"while ({say(test)}) {{", *self.suite(body), "}")
            case ast.For(variable, ast.Call(_, limits), body):
                first, stop = ["0", *(self._operand(x, _ATOM) for x in limits[:2])][-2:]
                header = self.counting(say(variable), first, stop, down=len(limits) == 3)
                yield from (f"{header} {{", *self.suite(body), "}")
            case _:
                raise NotImplementedError(ast.dump(node))
