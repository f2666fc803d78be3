"""What every language needs to write a function: its names, outputs, code and opening comment."""

import ast
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import sympy as sp

from symdemog.codegen.arguments import is_single, layout, read_arguments, read_outputs
from symdemog.codegen.lowering import lower
from symdemog.codegen.targets.trees import SyntaxTrees
from symdemog.errors import InputError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes
from symdemog.notation.printing import readable, without_definitions
from symdemog.notation.style import Style

_LONGEST_FORMULA = 600
_MOST_FORMULAS = 40


def comment(text: str) -> list[str]:
    """Return `text` as lines that are safe after any language's comment sign."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    # In C a backslash, or the trigraph for one, would join the next line to the comment.
    plain = re.sub(r"\?(?=\?)", "? ", plain.replace("\\", "∖"))
    return textwrap.wrap(plain, 92, subsequent_indent="      ") or [""]


def _ascii(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        spelt = words[-1].lower().replace("lamda", "lambda")
        return spelt.capitalize() if character.isupper() else spelt
    return character if character.isascii() and character.isalnum() else "_"


class FunctionSpec:
    """The function to write, in any language. The arguments are those of `generate`."""

    def __init__(self, args: Any, expr: Any, name: str, title: str) -> None:
        arguments = read_arguments(args)
        if any(isinstance(argument, list) for argument in arguments):
            raise InputError("Generated source takes each parameter by itself; flatten the list.")
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
            raise InputError(f"{name!r} cannot name a function; use ASCII letters, digits and _.")
        expr = list(expr) if isinstance(expr, Iterator) else expr
        self.symbols: list[sp.Symbol] = arguments
        guards = read_outputs(expr, self.symbols, args)
        self.name, self.title, self.outputs = name, str(title), [x.value for x in guards]
        if not self.outputs:
            raise InputError("There is nothing to generate; give at least one expression.")
        #: Whether the result is one output, and whether it is a dictionary of them.
        self.alone = is_single(expr)
        self.keyed = isinstance(expr, Mapping)
        self.parts = layout(expr)
        program = lower(self.symbols, guards, fallbacks=True)
        self.has_systems = bool(program.systems)
        self.trees = SyntaxTrees(program)
        self.is_scalar = self.alone and not self.parts[0].shape

    def parameters(self, reserved: Callable[[str], Any], *, unicode: bool = False) -> list[str]:
        """Return a legal name for each parameter, and give it to its variable in the trees too.

        `reserved` says whether the language keeps a name for itself.
        """
        if reserved(self.name):
            remedy = "give the function another name"
            raise InputError(f"{self.name} is taken in that language; {remedy}.")
        names: list[str] = []
        for symbol in self.symbols:
            name = unicodedata.normalize("NFKC", symbol.name)
            if not (unicode and name.isidentifier()):
                name = "".join(map(_ascii, name))
            name = name if name[:1].isalpha() else f"x{name}"
            while reserved(name) or name in (*names, self.name):
                name += "_"
            names.append(name)
        point = self.trees.functions["point"]
        taken = set(re.findall(r"\w+", ast.unparse(point)))
        renamed = {}
        for statement in point.body:
            match statement:
                case ast.Assign([ast.Name(v)], ast.Subscript(ast.Name("p"), ast.Constant(int(k)))):
                    renamed[v] = names[k]
        for node in ast.walk(point):
            if isinstance(node, ast.Name) and renamed.get(node.id, "p") not in taken:
                node.id = renamed[node.id]
        return names

    def header(self, sign: str, needs: str, names: list[str], result: str) -> list[str]:
        """Return the opening comment. Python obeys its first two lines: no user's text is there."""
        spelt = [
            name if name == symbol.name else f"{name} (for {symbol.name})"
            for name, symbol in zip(names, self.symbols, strict=True)
        ]
        lines = [f"{self.name}, written by symdemog. It needs {needs}.", ""]
        lines += [self.title, ""] if self.title else []
        lines += [*(f"  {formula}" for formula in self._formulas()), ""]
        lines += [f"Parameters, in order: {', '.join(spelt) or 'none'}.", result]
        lines += ["A point without a value gives NaN."]
        return [f"{sign} {part}".rstrip() for line in lines for part in comment(line)]

    def _formulas(self) -> Iterator[str]:
        labels = [
            part.label + (f"[{k - part.start + 1}]" if part.shape else "")
            for part in self.parts
            for k in range(part.start, part.stop)
        ]
        taken = Style(dict.fromkeys(symbol.name for symbol in self.symbols))
        named = (x for x in distinct_nodes(sp.Tuple(*self.outputs)) if isinstance(x, Named))
        definitions = [(readable(x, taken), x.definition) for x in named]
        equations = [*zip(labels, self.outputs, strict=True), *definitions]
        for label, expr in equations[:_MOST_FORMULAS]:
            nodes = islice(sp.preorder_traversal(without_definitions(expr)), _LONGEST_FORMULA, None)
            short = next(nodes, None) is None
            yield f"{label} = {readable(expr, taken) if short else '(too long to print)'}"
        if len(equations) > _MOST_FORMULAS:
            yield f"and {len(equations) - _MOST_FORMULAS} more"


def numbers(values: tuple[float, ...], text: Callable[[float], str], indent: str) -> str:
    """Return a table's entries, on lines of their own."""
    joined = ", ".join(map(text, values))
    lines = textwrap.wrap(joined, 96, initial_indent=indent, subsequent_indent=indent)
    return "\n" + "\n".join(lines)
