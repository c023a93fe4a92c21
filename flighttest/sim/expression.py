"""JSBSim functions written as Python arithmetic.

NumPy's functions accept a Node, so one formula can serve both for arrays and inside JSBSim.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from lxml import etree
from numpy.typing import ArrayLike

_UFUNC_TAGS = {
    "add": "sum", "subtract": "difference", "multiply": "product", "divide": "quotient", "power": "pow",
    "sqrt": "sqrt", "exp": "exp", "log": "ln", "sin": "sin", "cos": "cos", "tan": "tan", "arcsin": "asin",
    "arctan": "atan", "arctan2": "atan2", "absolute": "abs", "sign": "sign", "floor": "floor", "fmod": "fmod",
    "minimum": "min", "maximum": "max", "greater": "gt", "less": "lt", "greater_equal": "ge",
    "less_equal": "le", "bitwise_and": "and", "bitwise_or": "or",
}  # fmt: skip
_FOLDS: dict[str, Callable[[Iterable[float]], float]] = {"sum": sum, "product": math.prod}


def number(value: float) -> str:
    return f"{value + 0.0:.12g}"


@dataclass(frozen=True, eq=False)
class Node(np.lib.mixins.NDArrayOperatorsMixin):
    """A node of a JSBSim function. Comparisons give 0 or 1; `&` and `|` combine them."""

    tag: str
    parts: tuple[Any, ...]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.negative:
            return -1.0 * self
        if method != "__call__" or ufunc.__name__ not in _UFUNC_TAGS:
            return NotImplemented
        return _simplest(_UFUNC_TAGS[ufunc.__name__], *inputs)

    def __bool__(self) -> bool:
        raise TypeError("A JSBSim expression has no value in Python; use choose().")


# NumPy's type stubs do not know that its functions take a Node, so these two only tell the reader.
Expr: TypeAlias = Any  # a Node
Term: TypeAlias = Any  # a Node or a number


def _simplest(tag: str, *inputs: Term) -> Term:
    """JSBSim walks every node at every run and simplifies nothing, so the arithmetic on numbers is done here."""
    first, last = inputs[0], inputs[-1]
    if not isinstance(last, Node):
        if tag == "difference":
            return first + -last
        if tag == "quotient" and last:
            return first * (1 / last)
        if tag == "pow" and last == 0.5:
            return np.sqrt(first)
        if tag == "pow" and last == 2 and first.tag == "property":
            return first * first
    if tag not in _FOLDS:
        return Node(tag, inputs)
    flat = [part for x in inputs for part in (x.parts if isinstance(x, Node) and x.tag == tag else (x,))]
    terms, constant = [x for x in flat if isinstance(x, Node)], _FOLDS[tag](x for x in flat if not isinstance(x, Node))
    if tag == "product" and constant == 0:
        return 0.0
    parts = terms if constant == _FOLDS[tag](()) else [*terms, constant]
    return Node(tag, tuple(parts)) if len(parts) > 1 else parts[0]


def prop(name: str) -> Expr:
    return Node("property", (name,))


def clip(value: Term, low: Term, high: Term) -> Any:
    return np.minimum(np.maximum(value, low), high)


def choose(condition: Expr, when_true: Term, when_false: Term) -> Expr:
    return Node("ifthen", (condition, when_true, when_false))


def wrapped(angle_rad: Term) -> Any:
    """Into ±π."""
    return np.arctan2(np.sin(angle_rad), np.cos(angle_rad))


def lookup(values: ArrayLike, *axes: tuple[Expr, ArrayLike]) -> Expr:
    """Linear interpolation in a table of one to three axes, each (property, rising breakpoints).

    Past the breakpoints JSBSim holds the last value.
    """
    return Node("table", (np.asarray(values, dtype=float), axes))


def to_xml(term: Term) -> etree._Element:
    if not isinstance(term, Node):
        return text_element("value", number(term))
    if term.tag == "property":
        return text_element("property", term.parts[0])
    if term.tag == "table":
        return _table(*term.parts)
    element = etree.Element(term.tag)
    element.extend(to_xml(part) for part in term.parts)
    return element


def text_element(tag: str, text: str, **attributes: str) -> etree._Element:
    element = etree.Element(tag, attributes)
    element.text = text
    return element


def _table(values: np.ndarray, axes: Sequence[tuple[Expr, Any]]) -> etree._Element:
    table = etree.Element("table")
    for (variable, _), role in zip(axes, ("row", "column", "table"), strict=False):
        table.append(text_element("independentVar", variable.parts[0], lookup=role))
    layers = values.reshape(values.shape + (1,) * (3 - values.ndim))
    for index, layer in enumerate(np.moveaxis(layers, 2, 0)):
        rows = [list(axes[1][1])] if len(axes) > 1 else []
        rows += [[row_break, *row] for row_break, row in zip(axes[0][1], layer, strict=True)]
        lines = "".join("  ".join(map(number, row)) + "\n" for row in rows)
        breakpoint = {"breakPoint": number(axes[2][1][index])} if len(axes) > 2 else {}
        table.append(text_element("tableData", "\n" + lines, **breakpoint))
    return table
