"""What a derivation shows of its model: the name, the values, and the table or matrices."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symdemog.calculus.forms.size import size
from symdemog.expressions.walks import free
from symdemog.models.base import Model, TableColumn
from symdemog.models.capabilities import Projection, Subpopulation, Subpopulations
from symdemog.notation.style import exact_decimal
from symdemog.report import numbers
from symdemog.report.steps import set_math
from symdemog.report.writing.breaking import LINE, width
from symdemog.report.writing.document import (
    EQUALS,
    Block,
    Display,
    Heading,
    Math,
    Paragraph,
    Table,
    as_text,
)
from symdemog.report.writing.prose import with_symbols

_WIDE_COMMA = Math(",  ", r",\quad ")
_BESIDE = Math("\n", r",\qquad ")
_PER_LINE = 5
#: The longest entry that is printed, and the most rows of a table in a brief report.
_LONGEST, _BRIEF_ROWS = 40, 15


def model_blocks(model: Model, *, with_tables: bool, brief: bool) -> Iterator[Block]:
    """Yield the head of a derivation."""
    yield Heading(model.name)
    tables = model.tables() if with_tables else []
    if tables and (projection := model.get(Projection)):
        yield _projection(model, tables, projection.stages)
    elif tables and (population := model.get(Subpopulations)):
        yield _subpopulations(model, population.members)
    else:
        yield from (_table(model, table, brief) for table in tables)
    if model.values:
        values = [
            set_math(p, model.style) + EQUALS + _given(model, x) for p, x in model.values.items()
        ]
        lines = (values[k : k + _PER_LINE] for k in range(0, len(values), _PER_LINE))
        yield Display("The parameters are:", list(map(_WIDE_COMMA.join, lines)))
    yield from (Paragraph(with_symbols(note)) for note in model.notes)


def _table(model: Model, table: Sequence[TableColumn], brief: bool) -> Table:
    entries = list(zip(*(column for _, _, column in table), strict=True))
    if brief and len(entries) > _BRIEF_ROWS:
        entries = [*entries[:4], (), *entries[-2:]]
    dots = [Math("…", r"\vdots")] * len(table)
    rows = [[_entry(model, entry) for entry in row] or dots for row in entries]
    return Table(
        [Math(*model.style.label(text, tex)) if tex else text for text, tex, _ in table], rows
    )


def _matrix(
    model: Model, label: Math, rows: Sequence[Sequence[sp.Expr]], stages: Sequence[str]
) -> Math:
    """In brackets for LaTeX, and for a terminal as a table with the stages' names."""
    cells = [[_number(model, entry) for entry in row] for row in rows]
    table = Table([label, *stages], [[x, *row] for x, row in zip(stages, cells, strict=True)])
    text = "\n".join(line[2:] for line in as_text([table]).splitlines())
    body = r" \\ ".join(" & ".join(cell.latex for cell in row) for row in cells)
    return Math(text, rf"{label.latex} = \begin{{bmatrix}} {body} \end{{bmatrix}}")


def _projection(
    model: Model, tables: Sequence[Sequence[TableColumn]], stages: Sequence[str]
) -> Display:
    lead = "A column of the projection matrix is the stage that is left"
    if len(tables) > 1:
        lead = "The projection matrix is A = U + F, for survival and all births"
    matrices = []
    for (text, latex, _), *columns in tables[1:] or tables:
        rows = list(zip(*(column for _, _, column in columns), strict=True))
        matrices.append(_matrix(model, Math(model.style.bold(text), latex), rows, stages))
    numbered = list(stages) == [str(k + 1) for k in range(len(stages))]
    names = "" if numbered else f"; the stages are {', '.join(stages)}"
    if sum(width(x.latex) for x in matrices) < LINE:
        matrices = [_BESIDE.join(matrices)]
    return Display([*with_symbols(lead, model.style), names, ":"], matrices)


def _subpopulations(model: Model, members: Sequence[Subpopulation]) -> Display:
    lines = []
    for i, member in enumerate(members, 1):
        stages = [str(k + 1) for k in range(member.matrix.shape[0])]
        label = Math(f"A_{i}", rf"\mathbf{{A}}_{{{i}}}")
        start = set_math(member.initial.explicit(), model.style)
        start = Math(f"n_{i}(0) = ", rf"\mathbf{{n}}_{{{i}}}(0) = ") + start
        lines.append(
            _BESIDE.join([_matrix(model, label, member.matrix.explicit().tolist(), stages), start])
        )
    numbered = enumerate((member.name for member in members), 1)
    names = ", ".join(name if name == str(i) else f"({i}) {name}" for i, name in numbered)
    return Display(f"The subpopulations are {names}, with these matrices and numbers:", lines)


def _given(model: Model, value: sp.Expr) -> Math:
    """A number that was typed as a decimal, as one."""
    text = value.is_Rational and exact_decimal(value)
    return Math(text, text) if text else set_math(value, model.style)


def _entry(model: Model, entry: sp.Expr | str) -> Math | str:
    return entry if isinstance(entry, str) else _number(model, entry)


def _number(model: Model, entry: sp.Expr) -> Math:
    if numbers.exact_text(entry) and entry.q < 1000 and not exact_decimal(entry):
        return Math(str(entry), str(entry))
    if free(entry):
        return set_math(entry, model.style) if size(entry) <= _LONGEST else Math("…", r"\cdots")
    return numbers.decimal(sp.Float(f"{model.evaluate(entry):.6g}"), None)
