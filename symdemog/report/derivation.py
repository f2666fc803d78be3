"""`derive`: quantities worked out step by step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, Unpack

import sympy as sp

from symdemog import limits
from symdemog.calculus.forms.size import size
from symdemog.claims.claim import Progress, check_claims
from symdemog.claims.statements.steps import Step, in_words
from symdemog.errors import UndefinedError, checks_keywords
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.root import Root
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import contains, distinct_nodes
from symdemog.models.base import Model, require_model
from symdemog.models.capabilities import Projection, Subpopulations
from symdemog.notation import printing
from symdemog.quantities.formulas.chains import Chain
from symdemog.quantities.formulas.exporting import public_names
from symdemog.quantities.options import Options
from symdemog.quantities.registry import Formula, shows_options
from symdemog.quantities.results import Result, general_model, work_out
from symdemog.quantities.step_checks import step_entries
from symdemog.report import numbers
from symdemog.report.formats import Report, by_reason
from symdemog.report.formulas import formula_data, shaped
from symdemog.report.model_blocks import model_blocks
from symdemog.report.steps import PrintedStep, StepWriter, is_prose, printed_steps, set_math
from symdemog.report.verdicts import Verdict, Verdicts
from symdemog.report.writing.document import COMMA, EQUALS, Block, Heading, Math, Paragraph, Table
from symdemog.report.writing.prose import with_greek_names, with_symbols

#: A formula with more distinct parts than this is too long to print beside a value.
_SHORT = 80
#: The most characters of a formula in the brief summary.
_IN_A_TABLE = 70


@shows_options
@checks_keywords
def derive(
    model: Model | None,
    *quantities: str | Formula,
    digits: int | None = None,
    **options: Unpack[Options],
) -> Derivation:
    """Derive quantities step by step, or give the usual ones briefly if none is named.

    Args:
        model: Any model; or None, for the general form of a quantity that has one.
        *quantities: Each is a quantity's name, short name, symbol or function.
        digits: Give values with this many digits, all of them right.
        **options: Each goes to the quantities that take it, as `of` and `by` go to `sensitivity`.

    Returns:
        A report that prints as text and shows its mathematics in a notebook. It has `steps`,
        `latex()`, `markdown()`, `html()` and `check()`.

    >>> import symdemog as sd
    >>> print(sd.derive(sd.load("lecture"), "R0"))
    Lecture life table
    ...
        R0 = Σ[x=0..4] l_x*b_x = 2.9
    """
    model = general_model(quantities, options) if model is None else model
    derivation = Derivation(model, quantities, options, digits)
    for result in derivation._results if quantities else ():
        if result.expression is None:
            raise UndefinedError(result.reason)
    return derivation


class Derivation(Report):
    """The steps and values of some quantities for one model, as `derive` returns them.

    It prints as text, and a notebook shows its mathematics. `latex`, `markdown` and `html` give
    the other formats, `steps` has the equations as SymPy, and `check` verifies each of them.

    >>> import symdemog as sd
    >>> derivation = sd.derive(sd.load("lecture"), "R0")
    >>> "= 2.9" in str(derivation)
    True
    """

    def __init__(
        self,
        model: Model,
        quantities: Sequence[str | Formula],
        options: Mapping[str, Any],
        digits: int | None,
        *,
        steps: bool = True,
    ) -> None:
        require_model(model)
        if digits is not None:
            digits = limits.whole_number(digits, "digits", 1, limits.DIGITS)
        self._model, self._digits, self._brief = model, digits, not quantities
        self._results = work_out(model, quantities, options, digits=digits, steps=steps)
        #: The verdicts on the steps, if the report is to show them.
        self._checks: Verdicts | None = None
        self._with_steps = steps
        #: Whether the report itself carries the warnings.
        self._warns = True

    @property
    def _notes(self) -> list[str]:
        return [note for result in self._results for note in result.explanation.notes]

    @property
    def _warnings(self) -> list[str]:
        found = (text for result in self._results for text in result.explanation.warnings)
        return list(dict.fromkeys([*self._model.warnings, *found]))

    @cached_property
    def _chains(self) -> list[list[Chain]]:
        """For each quantity, the chains that are new or that end it. In brief, the first alone."""
        found: list[list[Chain]] = []
        shown = set[Any]()
        for result in self._results[:1] if self._brief else self._results:
            own = result.assembly.chains if result.assembly else []
            ends = result.assembly.results if result.assembly else []
            found.append([])
            for chain in own:
                key = tuple((step.left, step.right, step.about) for step in chain.steps)
                if key not in shown:
                    found[-1].append(chain)
                elif chain.steps[0].left in ends and not chain.steps[0].about:
                    again = replace(
                        chain.steps[-1], left=chain.name, reason="As above", continued=False
                    )
                    found[-1].append(Chain((again,)))
                shown.add(key)
        return found

    @property
    def _steps(self) -> list[Step]:
        """Each printed equation, once."""
        steps = (step for own in self._chains for chain in own for step in chain.steps)
        return list(dict.fromkeys(step for step in steps if step.left != step.right))

    @property
    def steps(self) -> list[PrintedStep]:
        """The steps in order, each with its `equation`, a `sympy.Eq`, and its `reason`.

        >>> import symdemog as sd
        >>> last = sd.derive(sd.ContinuousModel(mortality="mu", fecundity="b"), "R0").steps[-1]
        >>> last.equation, last.reason
        (Eq(R0, b/mu), 'Integrate the exponential')
        """
        found = []
        for result, own in zip(self._results, self._chains, strict=False):
            if result.assembly:
                chains = [self._with_number(chain, result) for chain in own]
                found += printed_steps(
                    chains, self._model.style, public_names(result.assembly.model)
                )
        return found

    def _with_number(self, chain: Chain, result: Result) -> Chain:
        """The chain with the result's value, if it states that in words alone."""
        last = chain.steps[-1]
        if not (is_prose(last) and result.numbers and self._is_end(chain, result)):
            return chain
        return Chain((replace(last, value=sp.Float(result.numbers[0], self._digits or 15)),))

    def _is_end(self, chain: Chain, result: Result) -> bool:
        """Whether a chain gives the value of a quantity that is one number."""
        first, ends = chain.steps[0], result.assembly.results if result.assembly else []
        single = numbers.is_scalar(result.expression) and ends == [first.left]
        return single and not (first.about or chain.steps[-1].approximates)

    def check(self) -> Verdicts:
        """Verify each step. The result is true only if all of them hold.

        >>> import symdemog as sd
        >>> bool(sd.derive(sd.load("lecture"), "R0").check())
        True
        """
        return self._verified(None)

    def _verified(self, progress: Progress | None) -> Verdicts:
        checked = check_claims(step_entries(self._model, self._steps), progress)
        return Verdicts([Verdict(step) for step in checked], "Check of each step", echo=False)

    def _math(self, expr: sp.Basic) -> Math:
        return set_math(expr, self._model.style)

    def _formula(self, result: Result) -> Math | None:
        """A single value's formula, if it is short, needs no definitions, and is no number."""
        expr = result.expression
        if self._model.parameters and (assembly := result.assembly):
            form = assembly.formulas[0] if assembly.formulas else None
            if form is None or size(form.expr) > _SHORT or assembly.bench.used([form.expr]):
                return None
            expr = assembly.bench.in_names(form.expr)
        elif not _is_short(expr):
            return None
        return None if expr.is_Number and result.numbers else self._math(expr)

    def _sides(self, result: Result, *, with_formula: bool) -> list[Math]:
        """A single value: its formula if that is wanted and short, then its number."""
        expr = result.expression
        if isinstance(expr, sp.MatrixBase) and result.numbers:
            return [COMMA.join([numbers.decimal(x, self._digits) for x in result.numbers])]
        if isinstance(expr, bool):
            return [Math(str(expr).lower(), rf"\text{{{str(expr).lower()}}}")]
        formula = self._formula(result) if with_formula and numbers.is_scalar(expr) else None
        if not result.numbers:
            return [formula] if formula else []
        number = numbers.exact_and_decimal(result.numbers[0], self._digits)
        crowded = self._brief and formula and len(formula.text) > _IN_A_TABLE
        return [formula, number] if formula and not crowded else [number]

    def _step_blocks(self, result: Result, chains: list[Chain]) -> Iterator[Block]:
        """The steps, with a single value at the end of the last."""
        writer = StepWriter(self._model.style, () if self._checks is None else self._steps)
        endings = {}
        if not isinstance(result.expression, Mapping | sp.MatrixBase | None):
            ended = bool(chains) and self._is_end(chains[-1], result)
            sides = self._sides(result, with_formula=not (ended and self._model.parameters))
            if sides and not ended and not self._brief:
                chains, ended = [*chains, Chain((in_words(result.symbol, "Hence"),))], True
            endings = {chains[-1]: sides} if sides and ended else {}
        return writer.blocks(chains, endings)

    def _value_blocks(self, result: Result) -> Iterator[Block]:
        expr, explanation = result.expression, result.explanation
        if isinstance(expr, Mapping | sp.MatrixBase):
            yield from self._value_table(result)
        if result.beside:
            rows = [
                (_label(explanation.beside[key][0]), numbers.decimal(x, self._digits))
                for key, x in result.beside.items()
            ]
            yield Table((), rows)
        if self._needs_reason(result):
            yield Paragraph(result.reason)

    def _needs_reason(self, result: Result) -> bool:
        """That parameters lack values is no news, where the steps or a formula stand."""
        derived = result.assembly and (result.assembly.chains or any(result.assembly.formulas))
        return bool(result.reason) and (result.failed or not derived)

    def _value_table(self, result: Result) -> Iterator[Block]:
        expr, explanation = result.expression, result.explanation
        if result.numbers:
            cells = [numbers.decimal(number, self._digits) for number in result.numbers]
        elif (assembly := result.assembly) and assembly.formulas and not assembly.states_each:
            forms = [x and assembly.bench.in_names(x.expr) for x in assembly.formulas]
            fit = (x is not None and size(x) <= _SHORT for x in forms)
            cells = [
                self._math(x) if y else Math("…", r"\cdots")
                for x, y in zip(forms, fit, strict=True)
            ]
        else:
            return
        labels: list[Any] = list(explanation.rows)
        if isinstance(expr, Mapping):
            labels = [
                self._math(self._model[x]) if x in self._model.style.names else x for x in expr
            ]
        rows = sp.reshape(cells, [len(cells) // len(labels)])
        header = [explanation.row_title, *(explanation.columns or [result.quantity.title.lower()])]
        yield Table(header, [[label, *row] for label, row in zip(labels, rows, strict=False)])

    def _blocks(self) -> Iterator[Block]:
        sides = sp.Tuple(*(side for step in self._steps for side in (step.left, step.right)))
        matrices = self._model.get(Projection) or self._model.get(Subpopulations)
        tabled = bool(matrices) or contains(sides, Lookup, Matrix)
        yield from model_blocks(self._model, with_tables=tabled, brief=self._brief)
        for result, chains in zip(self._results, self._chains, strict=False):
            if not self._brief:
                yield Heading(result.quantity.title, 2)
                words = with_symbols(_introduction(result))
                yield Paragraph(with_greek_names(words, self._model.style))
            yield from self._step_blocks(result, chains)
            yield from self._summary() if self._brief else self._value_blocks(result)
        if self._warns:
            yield from (Paragraph(with_symbols(f"Warning: {text}")) for text in self._warnings)
        if self._checks is not None:
            yield from self._checks._blocks()

    def _summary(self) -> Iterator[Block]:
        rows = []
        for r in self._results:
            absent = r.expression is None or (r.failed and not r.numbers)
            sides = [] if absent else self._sides(r, with_formula=True)
            value = EQUALS.join(sides) if sides else "none" if absent else "no short formula"
            rows.append((r.quantity.name, self._math(r.symbol), value))
        yield Table(("quantity", "symbol", "value"), rows)
        reasons = by_reason(
            {r.quantity.name: r.reason for r in self._results if self._needs_reason(r)}
        )
        yield from map(Paragraph, reasons)
        yield from (Paragraph(with_symbols(note)) for note in dict.fromkeys(self._notes))

    def _data(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return (
            {
                "model": self._model.name,
                "notes": list(dict.fromkeys([*self._model.notes, *self._notes, *self._warnings])),
                "quantities": {r.quantity.name: self._result_data(r) for r in self._results},
            }
            | ({"warnings": self._warnings} if self._warnings else {})
            | ({} if self._checks is None else self._checks._data())
        )

    def _result_data(self, result: Result) -> dict[str, Any]:
        expr, found, explanation = result.expression, result.numbers, result.explanation
        latex = self._result_latex(result)
        data: dict[str, Any] = {"value": None, "certified": result.certified, "latex": latex}
        if isinstance(expr, bool):
            data["value"] = expr
        elif found:
            plain = [numbers.json_number(number) for number in found]
            data["value"] = shaped(expr, plain)
            if None in plain and not result.reason:
                data["reason"] = "The value is too large for a float; ask for digits."
            if self._digits:
                texts = [
                    None if x.is_infinite else numbers.decimal_text(x, self._digits) for x in found
                ]
                data["digits"] = shaped(expr, texts)
            if numbers.is_scalar(expr) and (exact := numbers.exact_text(found[0])):
                data["exact"] = exact
        optional = {
            "reason": result.reason,
            "rows": list(explanation.rows),
            "columns": list(explanation.columns),
        }
        data |= {key: value for key, value in optional.items() if value}
        data |= {key: numbers.json_number(value) for key, value in result.beside.items()}
        return data | dict(explanation.choices) | formula_data(result)

    def _result_latex(self, result: Result) -> str:
        symbol = self._math(result.symbol).latex
        if not self._with_steps or result.assembly is None:
            return symbol
        if numbers.is_scalar(result.expression):
            if formula := self._formula(result):
                return f"{symbol} = {formula.latex}"
            if result.expression.is_Number:
                return f"{symbol} = {self._math(result.expression).latex}"
        writer = StepWriter(self._model.style)
        stated = (writer.equation(x) for x in result.assembly.chains if not is_prose(x.steps[-1]))
        lines = [x.left.latex + "".join(link.latex for link in x.links) for x in stated]
        return r"\begin{gathered} " + r" \\ ".join(lines) + r" \end{gathered}" if lines else symbol


def _introduction(result: Result) -> str:
    """What a quantity means, and the notes on it."""
    meaning, notes = result.quantity.meaning, result.explanation.notes
    if notes:
        # The notes state the convention that follows a semicolon.
        meaning = meaning.partition("; ")[0].rstrip(".") + "."
    # A sensitivity's own note says what it is of.
    sentences = notes if "of" in result.quantity.keywords else [meaning, *notes]
    return " ".join(sentences).replace("`", "")


def _label(text: str) -> Math | str:
    """A few words of the package's own, with their symbols as mathematics."""
    parts = with_symbols(text)
    latex = "".join(x.latex if isinstance(x, Math) else rf"\text{{{x}}}" for x in parts)
    return Math(text, latex) if any(isinstance(x, Math) for x in parts) else text


def _is_short(expr: sp.Basic) -> bool:
    """Whether `expr` is a closed form that reads well on one line."""
    if not isinstance(expr, sp.Basic):
        return False
    expr = printing.without_definitions(expr)
    parts = list(islice(distinct_nodes(expr), 20 * _SHORT))
    if len(parts) == 20 * _SHORT or any(isinstance(part, Root) for part in parts):
        return False
    parts = list(distinct_nodes(printing.for_display(expr)))
    heavy = (Node, sp.Integral, sp.uppergamma)
    long = any(
        (isinstance(x, heavy) and not isinstance(x, Named))
        or (x.is_Rational and not numbers.exact_text(x))
        for x in parts
    )
    return len(parts) <= _SHORT and not long
