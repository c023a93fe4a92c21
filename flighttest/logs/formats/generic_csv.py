"""Any delimited text whose columns have our names, common ones, or a column map."""

from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source
from flighttest.logs.formats.text.columns import by_common_names, find_named_sheet, read_recording


def recognises(source: Source) -> bool:
    return find_named_sheet(source) is not None


def read(source: Source) -> Recording:
    sheet = find_named_sheet(source)
    assert sheet is not None
    return read_recording(sheet, by_common_names(sheet))
