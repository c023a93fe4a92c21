"""A spreadsheet saved as .xlsx: each of its sheets as delimited text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator

from flighttest.errors import InputError
from flighttest.logs.formats.source import Source

_MOST_UNPACKED_BYTES = 200_000_000
_MOST_CELLS = 10_000_000


def sheets(source: Source) -> Iterator[tuple[str, Source]]:
    """By name. A formula gives the value that the spreadsheet last showed."""
    import openpyxl

    try:
        with zipfile.ZipFile(source.path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("is a zip archive, or a workbook that is not .xlsx. Unpack it, or save it as CSV.")
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"unpacks to over {_MOST_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.path.read_bytes()), read_only=True, data_only=True)
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state the wrong size
                texts[sheet.title] = _text(sheet.iter_rows(values_only=True))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever the damage leads to
        raise InputError(f"is a damaged workbook or zip archive ({type(error).__name__}). Save it again.") from None
    return ((name, source.as_text(text)) for name, text in texts.items())


def _text(rows: Iterator[tuple]) -> str:
    kept, cells = [], 0
    for row in rows:
        kept.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        if (cells := cells + max(len(row), 1)) > _MOST_CELLS:
            raise InputError(f"has a sheet of over {_MOST_CELLS:,} cells. Save it as CSV.")
    width, text = max(map(len, kept), default=0), io.StringIO()
    if width * len(kept) > _MOST_CELLS:
        raise InputError(f"has a sheet of over {_MOST_CELLS:,} cells. Save it as CSV.")
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in kept)
    return text.getvalue()
