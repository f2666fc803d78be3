"""LaTeX as authors type it, turned into SymPy. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Collection

import sympy as sp

from symdemog import limits
from symdemog.expressions.walks import free
from symdemog.notation import operations
from symdemog.notation.latex.words import BRACKETS, ENDS, NUMERALS, SIGNS, Words
from symdemog.notation.operations import FormulaError, KnownFunction
from symdemog.notation.parser import RELATIONS, Names, decimal

_RANGING = {r"\sum": "Sum", r"\prod": "Product"}
_MATRICES = ("pmatrix", "bmatrix", "matrix", "vmatrix")


def is_latex(text: str) -> bool:
    """Whether a formula is written in LaTeX, and not in the syntax of model files."""
    return any(character in text for character in "\\{$")


def parse_latex_chain(
    text: str, names: Names, known: Collection[str] = ()
) -> tuple[list[sp.Basic], list[str], str]:
    r"""The sides of `a &= b \\ &< c`, the signs between them, and the text of the last side.

    `known` names decide between spellings: \mu_0 is `mu0` if that is known, and else `mu_0`.

    >>> parse_latex_chain(r"\frac{1}{2} e^{-\mu_0 a} \le 1", {})
    ([exp(-a*mu_0)/2, 1], ['<='], '1')
    """
    reader = _Reader(text, names, known)
    try:
        with operations.as_formula_error():
            return reader.chain()
    except FormulaError as error:
        raise reader.error(str(error)) from None


class _Reader(Words):
    def __init__(self, source: str, names: Names, known: Collection[str]) -> None:
        super().__init__(source, names, known)
        self.depth = self.bars = self.cells = 0

    def chain(self) -> tuple[list[sp.Basic], list[str], str]:
        self.accept("&")
        sides, signs, start = [self.sum()], [], 0
        while self.peek() in SIGNS:
            signs.append(self.take())
            self.accept("&")
            start = self.token().position
            sides.append(self.sum())
        if self.peek() in ("\\\\", ","):
            raise self.error("a new equation seems to start here; state each one by itself")
        if self.peek():
            raise self.error(f"did not expect {self.peek()}")
        if not signs:
            raise self.error("this states nothing; write an equation or an inequality")
        return (
            sides,
            signs,
            re.sub(r"\\(?:end|label|tag)\{.*?\}|\\[,;\]) ]|[\s$]", "", self.source[start:]),
        )

    def skip_alignment(self) -> None:
        """Pass over & and a line break, where the same formula goes on after them."""
        ahead = 0
        while not self.cells and self.peek(ahead) in ("&", "\\\\"):
            ahead += 1
        if self.peek(ahead) in ("+", "-", "*", *SIGNS):
            self.at += ahead

    def sum(self) -> sp.Basic:
        terms, position = [self.signed()], self.token().position
        while self.peek() in ("+", "-"):
            terms.append(self.signed())
        for i, term in enumerate(terms[:-1]):
            ranging = (
                f for f in sp.Mul.make_args(term) if isinstance(f, sp.Sum | sp.Product | sp.Limit)
            )
            for operator in ranging if not term.is_Matrix else ():
                index = (
                    operator.args[1] if isinstance(operator, sp.Limit) else operator.limits[-1][0]
                )
                if index not in free(operator) and any(_mentions(x, index) for x in terms[i + 1 :]):
                    raise self.error(
                        f"it is unclear how far the range of {index} extends; use brackets",
                        position,
                    )
        return operations.add(terms)

    def signed(self) -> sp.Basic:
        negative = False
        while self.peek() in ("+", "-"):
            negative ^= self.take() == "-"
        term = self.product()
        return -term if negative else term

    def starts_factor(self) -> bool:
        text = self.peek()
        closes = text in ENDS or text.startswith(r"\end") or (text == "|" and self.bars > 0)
        return not closes and not self.at_differential()

    def product(self) -> sp.Basic:
        factors, divided = [self.power()], False
        while True:
            self.skip_alignment()
            if self.accept("*"):
                factors.append(-self.power() if self.accept("-") else self.power())
                divided = False
            elif self.accept("/"):
                factors.append(operations.reciprocal(self.power()))
                divided = True
            elif not self.starts_factor():
                return operations.multiply(factors)
            elif divided:
                raise self.error(r"a/bc may mean a/(bc) or (a/b)c; use \frac or brackets")
            elif (
                self.peek().isdigit()
                and not self.token().spaced
                and self.peek(-1) not in ("}", ")")
            ):
                raise self.error(r"a number follows directly; use braces, or \cdot for a product")
            elif factors[-1].is_Number and self.peek(-1).isdigit() and self.at_plain_number():
                raise self.error(r"two numbers stand side by side; write + or \cdot between them")
            else:
                factors.append(self.power())

    def power(self) -> sp.Basic:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.error("operators nest too deeply")
        value = self.atom()
        if self.accept("!"):
            value = operations.call("factorial", [value])
        if self.accept("^"):
            if value.is_Matrix and any(
                self.accept(*t) for t in (["T"], [r"\top"], "{T}", ["{", r"\top", "}"])
            ):
                value = value.T
            elif value is sp.E:
                value = operations.call("exp", [self.argument()])
            else:
                value = operations.power(value, self.argument())
        if self.peek() in ("^", "_", "!", "'"):
            raise self.error(
                f"{self.peek()} is ambiguous here; put subscripts first, and use brackets"
            )
        self.depth -= 1
        return value

    def inside(self, closing: str) -> list[sp.Basic]:
        """What stands before the `closing` bracket, as a list parted by commas."""
        outer, (self.integrals, self.bars) = (self.integrals, self.bars), (0, int(closing == "|"))
        items = [self.sum()]
        while self.accept(","):
            items.append(self.sum())
        self.expect(closing)
        self.integrals, self.bars = outer
        return items

    def single(self, closing: str) -> sp.Basic:
        first, *others = self.inside(closing)
        if others:
            raise self.error("a list is not a formula")
        return first

    def argument(self) -> sp.Basic:
        """A group in braces or, as in TeX, one token."""
        if self.accept("{"):
            return self.single("}")
        if self.peek().isdigit():
            return decimal(self.take()) if self.peek().isascii() else self.unknown()
        if self.peek() in (r"\infty", r"\frac"):
            return self.atom()
        return self.meaning(self.letter() or self.unknown())

    def atom(self) -> sp.Basic:
        text = self.peek()
        if text in NUMERALS or (text == "." and self.peek(1) in NUMERALS):
            digits = self.take()
            while re.fullmatch(r"[0-9.]", self.peek()) and not self.token().spaced:
                digits += self.take()
            if (number := decimal(digits)) is None:
                raise self.error(f"{digits} is not a number")
            if (
                re.match(r"e[-+]?[0-9]", self.peek() + self.peek(1) + self.peek(2))
                and not self.token().spaced
            ):
                raise self.error(r"write 1e-3 as 1 \times 10^{-3}")
            return number
        for opening, closing in {**BRACKETS, "{": "}"}.items():
            if self.accept(opening):
                return self.single(closing)
        for opening, closing, name in (
            ("|", "|", "Abs"),
            (r"\lfloor", r"\rfloor", "floor"),
            (r"\lceil", r"\rceil", "ceiling"),
        ):
            if self.accept(opening):
                inner = self.single(closing)
                return operations.call("det" if inner.is_Matrix else name, [inner])
        if self.accept(r"\infty"):
            return sp.oo
        if self.accept(r"\frac"):
            if (derivative := self.derivative()) is not None:
                return derivative
            return operations.multiply([self.argument(), operations.reciprocal(self.argument())])
        if self.accept(r"\binom"):
            return operations.call("binomial", [self.argument(), self.argument()])
        if self.accept(r"\sqrt"):
            degree = self.single("]") if self.accept("[") else sp.Integer(2)
            return operations.power(self.argument(), operations.reciprocal(degree))
        if text in (*_RANGING, r"\int", r"\lim"):
            return self.operator()
        if text.startswith(r"\begin"):
            return self.environment()
        return self.function() if self.at_function() else self.symbol()

    def function(self) -> sp.Basic:
        name = self.take().lstrip("\\")
        base = [self.argument()] if name == "log" and self.accept("_") else []
        power = self.argument() if self.accept("^") else sp.S.One
        if power.is_negative:
            raise self.error(f"a negative power of {name} may mean its inverse; use brackets")
        if self.peek() in BRACKETS:
            arguments = self.inside(BRACKETS[self.take()])
            if self.peek() == "^" and name != "exp":
                raise self.error(f"the power may be of {name} or of its argument; add brackets")
        elif self.accept("{"):
            arguments = (
                self.inside(BRACKETS[self.take()]) if self.at_bracketed_list() else [self.sum()]
            )
            self.expect("}")
        else:
            arguments = [self.power()]
            goes_on = self.starts_factor() and not self.at_function()
            if goes_on or self.peek() == "/":
                raise self.error(f"it is unclear where the argument of {name} ends; use brackets")
        return operations.power(operations.call(name, [*arguments, *base]), power)

    def symbol(self) -> sp.Basic:
        stem = self.letter() or self.unknown()
        start, name = self.at, self.spelling(stem + self.plain_subscript())
        if isinstance(self.names.get(stem), KnownFunction) and name not in self.names:
            self.at, name = start, stem
        if self.accept("_"):
            positions = self.inside("}") if self.accept("{") else [self.argument()]
            return operations.entry(
                name, self.names.get(name), list(map(operations.scalar, positions))
            )
        if self.peek() != "(":
            return self.meaning(name)
        meaning, position, start = self.names.get(name), self.token().position, self.at
        self.take()
        if isinstance(meaning, KnownFunction):
            return meaning.call(*self.inside(")"))
        if name == "Gamma":
            arguments = self.inside(")")
            return operations.call("gamma" if len(arguments) == 1 else "uppergamma", arguments)
        if self.letter() or self.take() in NUMERALS:
            self.plain_subscript()
            if self.peek() in (")", ","):
                problem = f"{name}(…) may be a function or a product; define it, or write "
                problem += r"\cdot or a subscript"
                raise self.error(problem, position)
        self.at = start
        return self.meaning(name)

    def operator(self) -> sp.Basic:
        text, position = self.take(), self.token().position
        if not self.accept("_"):
            raise self.error(f"{text} needs its limits, the lower one first", position)
        if text == r"\int":
            low = self.argument()
            self.expect("^")
            high = self.argument()
            self.integrals += 1
            body = sp.S.One if self.at_differential() else self.sum()
            if not self.at_differential():
                raise self.error(r"the integral needs a differential here, such as \,dx")
            self.integrals -= 1
            self.take()
            return operations.call("Integral", [body, sp.Tuple(self.variable(), low, high)])
        self.expect("{")
        index = self.variable()
        if text == r"\lim":
            self.expect(r"\to")
            start, side = self.at, 0
            while self.peek() and not side and self.peek() != "}":
                side = next(
                    (
                        s
                        for s, t in ((1, "^+"), (-1, "^-"), (1, "^{+}"), (-1, "^{-}"))
                        if self.accept(*t)
                    ),
                    0,
                )
                self.at += not side
            end, self.at = self.at, start
            point = (-self.atom() if self.accept("-") else self.atom()) if side else self.sum()
            if side and self.peek() == "^" and end - self.at in (2, 4):
                self.at = end
            self.expect("}")
            return operations.limit(self.signed(), index, point, sp.Integer(side))
        unbounded = self.accept(">=")
        if not unbounded:
            self.expect("=")
        low = self.single("}")
        if not unbounded:
            self.expect("^")
        high = sp.oo if unbounded else self.argument()
        return operations.call(_RANGING[text], [self.signed(), sp.Tuple(index, low, high)])

    def derivative(self) -> sp.Basic | None:
        r"""After \frac: d/dx or ∂f/∂x, or None if this is an ordinary fraction."""
        start, mark = self.at, self.peek(1)
        if mark not in ("d", r"\partial") or not self.accept("{", mark):
            return None
        depth, ahead = 1, 0
        while depth and self.peek(ahead):
            depth += (self.peek(ahead) == "{") - (self.peek(ahead) == "}")
            ahead += 1
        below = [self.peek(ahead + k) for k in range(3)]
        if (
            below[:2] != ["{", mark]
            or below[2] in (*ENDS, "^", "_", "(")
            or self.peek() in ("_", "+", "-")
        ):
            self.at = start
            return None
        order = self.argument() if self.accept("^") else sp.S.One
        body = None if self.accept("}") else self.single("}")
        self.at += 2
        variable = self.variable()
        if (self.argument() if self.accept("^") else 1) != order:
            raise self.error("the derivative's orders above and below differ")
        self.expect("}")
        body = self.product() if body is None else body
        if body.is_Symbol and body != variable:
            raise self.error(f"nothing says how {body} depends on {variable}; define it")
        return operations.derivative(body, variable, order)

    def environment(self) -> sp.Basic:
        name = self.peek()[len(r"\begin{") : -1]
        if name not in (*_MATRICES, "cases"):
            self.unknown()
        self.take()
        self.cells += 1
        rows = []
        while not self.accept(rf"\end{{{name}}}"):
            row = [self.sum()]
            if name == "cases":
                self.accept(",")
                self.expect("&")
                row.append(self.condition())
            while name != "cases" and self.accept("&"):
                row.append(self.sum())
            rows.append(row)
            if self.peek() != rf"\end{{{name}}}":
                self.expect("\\\\")
        self.cells -= 1
        if name == "cases":
            return operations.call("Piecewise", [sp.Tuple(*row) for row in rows])
        matrix = operations.matrix([operations.matrix(row) for row in rows])
        return operations.call("det", [matrix]) if name == "vmatrix" else matrix

    def condition(self) -> sp.Basic:
        tests: list[sp.Basic] = []
        if not self.accept("otherwise"):
            self.at += self.peek() in ("if", "for")
            left = self.sum()
            while not tests or self.peek() in RELATIONS:
                relation = RELATIONS.get(self.peek()) or self.unknown()
                self.take()
                tests.append(relation(left, left := self.sum()))  # type: ignore[operator]
        self.at += self.peek() in (",", ".")
        return sp.And(*tests)


def _mentions(term: sp.Basic, index: sp.Symbol) -> bool:
    """Whether `index` is free in `term`, by itself or as a subscript that nothing there binds."""
    bound_there = any(index in operator.variables for operator in term.atoms(sp.Sum, sp.Product))
    subscripted = any(symbol.name.endswith(f"_{index}") for symbol in free(term))
    return index in free(term) or (subscripted and not bound_there)
