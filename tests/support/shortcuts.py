"""Spares a test the slow steps that other tests check."""

from contextlib import contextmanager
from unittest import mock

from flighttest.tuning.tuner import tune_model


def without_reports():
    """A run then writes no report, which takes longer than a few flights do."""
    return mock.patch("flighttest.api.run.write_report")


@contextmanager
def tuning_in_process():
    """Without the process that guards against a crash, and takes seconds to start."""
    with (
        mock.patch("flighttest.api.tune.tune_apart", tune_model),
        mock.patch("flighttest.tuning.store.tune_apart", tune_model),
    ):
        yield
