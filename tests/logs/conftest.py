import log_samples
import pandas as pd
import pytest

import flighttest


@pytest.fixture
def save(tmp_path):
    """Writes a table, text or bytes under a name that says nothing of the format."""

    def write(content, name="log.dat"):
        content = log_samples.csv(content) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: flighttest.read_log(save(content), **options)
