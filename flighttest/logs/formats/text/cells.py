"""Numbers from cells, as people and spreadsheets write them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flighttest.errors import InputError
from flighttest.logs.formats.text.units import is_unit
from flighttest.physics.units import Array

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_NOTHING = r"(?i)^(|-+|[-+]?nan|na|n/a|null|none)$"
_GROUPED = r"^[-+(]?[1-9]\d{0,2}%s\d{3}\D*$"  # reads either way
_DRESSED = re.compile(r"(\()?([-+]?)\s*([\d.,][\d.,' ]*(?:[eE][-+]?\d+)?)\s*(?(1)\))(-?)\s*(.*)")
# Nines are the usual code for no value; sevens and eights are ICARTT's for a value beyond the instrument's range.
_NINES = [float("9" * digits + tail) for digits in range(3, 10) for tail in ("", ".9", ".99", ".999", ".9999")]
_CODES = np.array([*_NINES, *(float(digit * count) for digit in "78" for count in range(4, 8))])
_MOST_DRESSED = 200_000  # distinct cells that are worth undressing one by one


@dataclass(frozen=True)
class Numbers:
    values: Array
    unreadable: int = 0
    example: str = ""  # the first cell that is no number
    units: frozenset[str] = frozenset()  # typed beside the numbers


def decimal_mark(columns: list[pa.ChunkedArray], delimiter: str) -> str:
    """The file's decimal mark, from cells that can be read in only one way."""
    commas = points = 0
    doubtful = None
    for column in columns:
        sample = pc.utf8_trim_whitespace(column.take(np.arange(0, len(column), len(column) // 20_000 + 1)))
        grouped = {mark: pc.match_substring_regex(sample, _GROUPED % re.escape(mark)) for mark in ",."}
        last = {
            mark: pc.match_substring_regex(sample, rf"^[-+−(]?[\d{other}'\s\x{{a0}}\x{{202f}}]*[{mark}]\d+[^.,]*$")
            for mark, other in (",.", ".,")
        }
        commas += pc.sum(pc.and_not(last[","], grouped[","])).as_py() or 0
        points += pc.sum(pc.and_not(last["."], grouped["."])).as_py() or 0
        for mark in ",." if delimiter == ";" else ",":
            if doubtful is None and pc.any(grouped[mark]).as_py():
                doubtful = sample.filter(grouped[mark])[0].as_py()
    if doubtful and not commas and not points and (delimiter != "," or "," not in doubtful):
        raise InputError(
            f"'{doubtful}' could have a decimal mark or a thousands separator, and no other cell shows which. "
            "Save the file with commas between cells, decimal points and no thousands separators."
        )
    return "," if commas > points else "."


def numbers(cells: pa.ChunkedArray, mark: str) -> Numbers:
    """NaN for a blank cell, and for one that is no number."""
    text = pc.utf8_trim_whitespace(cells)
    pointed = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".") if mark == "," else text
    plain = pc.match_substring_regex(pointed, _PLAIN)
    values = np.array(pc.cast(pc.if_else(plain, pc.utf8_ltrim(pointed, "+"), None), pa.float64()), dtype=float)
    rest = np.flatnonzero(np.isnan(values))
    if len(rest):
        rest = rest[~np.array(pc.match_substring_regex(text.take(rest), _NOTHING), dtype=bool)]
    if not len(rest):
        return Numbers(values)
    odd = text.take(rest).combine_chunks().dictionary_encode()
    undressed = [_undress(cell, mark) for cell in odd.dictionary[:_MOST_DRESSED].to_pylist()]
    found = np.full(len(odd.dictionary), np.nan)
    found[: len(undressed)] = [value for value, _ in undressed]
    values[rest] = found[np.array(odd.indices)]
    lost = rest[np.isnan(values[rest])]
    example = text[int(lost[0])].as_py()[:30] if len(lost) else ""
    return Numbers(values, len(lost), example, frozenset(unit for _, unit in undressed if unit))


def missing_codes(values: Array) -> np.ndarray:
    """Where a number such as -9999 stands for no value. One that the column passes through on its way is a value."""
    size = np.abs(values)
    coded = size >= _CODES.min()
    coded[coded] = np.isin(size[coded], _CODES)
    others = np.flatnonzero(~coded & np.isfinite(values))
    if not coded.any() or len(others) < 3:
        return coded & (values < 0)
    rows = np.flatnonzero(coded)
    after = np.searchsorted(others, rows)
    beside = others[np.clip([after - 1, after], 0, len(others) - 1)]
    usual_step = np.quantile(np.abs(np.diff(values[others])), 0.95)
    coded[rows] = np.abs(values[beside] - values[rows]).min(axis=0) > np.maximum(5 * usual_step, 0.05 * size[rows])
    return coded


def _undress(cell: str, mark: str) -> tuple[float, str]:
    """A number with thousands separators, an accountant's minus or a unit: its value and that unit."""
    found = _DRESSED.fullmatch(unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-"))
    if not found or (found[5] and not is_unit(found[5])):
        return np.nan, ""
    bracket, sign, digits, trailing, unit = found.groups()
    whole, _, fraction = digits.strip().partition(mark)
    if not re.fullmatch(r"\d*([eE][-+]?\d+)?|[1-9]\d{0,2}([.,' ]\d{3})+", whole):
        return np.nan, ""
    try:
        value = float(re.sub(r"[.,' ]", "", whole) + (f".{fraction}" if fraction else ""))
    except ValueError:
        return np.nan, ""
    return -value if bracket or trailing or sign == "-" else value, unit
