"""A matrix model from a table of stages and their durations."""

from symdemog.errors import InputError
from symdemog.files.grids.grid import Grid, Row, bare_title, looks_numeric
from symdemog.files.matrices.square import read_entry
from symdemog.files.records import Options
from symdemog.models.discrete import MatrixModel

#: The titles of the column that marks a table as one of stages.
DURATIONS = ("duration", "stageduration")
_STAGE_COLUMNS = {
    "survival": ("survival", "annualsurvival", "survivorship"),
    "fecundity": ("fecundity", "maternity", "fertility"),
    "duration": DURATIONS,
}


def read_stage_table(grid: Grid, rows: list[Row], options: Options) -> MatrixModel:
    """Return the model of a table with a row for each stage. `rows` start with the header."""
    options.only("a table of stages", "census", "decimal", "sheet")
    header, *rows = rows
    rows = [Row(x.line, grid.aligned(header, x)) for x in rows if any(map(looks_numeric, x.cells))]
    if not (rows := grid.without_total(rows)):
        raise InputError(f"{grid.name} has a header, but no stages.")
    titles, columns = list(map(bare_title, header.cells)), {}
    for key, spellings in _STAGE_COLUMNS.items():
        positions = [k for k, title in enumerate(titles) if title in spellings]
        if not positions:
            raise grid.error(header, f"a table of stages needs a column called {key}.")
        columns[key] = [read_entry(grid, row, row.cells[positions[0]]) for row in rows]
    names = [row.cells[titles.index("stage")] for row in rows] if "stage" in titles else None
    census = options.census or "post"
    model = MatrixModel.from_stages(**columns, census=census, stages=names, name=grid.stem)
    return model.with_notes(*grid.notes)
