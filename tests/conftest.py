import os

import pytest

import flighttest

# The tests run a process a core. Threads inside BLAS would only fight them for it.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture
def save(tmp_path):
    """Writes a table, text or bytes under a name that says nothing of the format."""

    import log_samples  # late: NumPy must not load before the threads are limited

    def write(content, name="log.dat"):
        content = content if isinstance(content, str | bytes) else log_samples.csv(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: flighttest.read_log(save(content), **options)
