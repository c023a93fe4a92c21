"""Sets what an estimator found against the truth, and sums the difference up in metrics.

An estimator's role is the kind of thing that it estimates, such as `wind` or `calibration`. Each role is a module here,
with `RESULT` (the class that its estimators return), `METRICS` (each metric's meaning, by its name) and
`score(result, truth) -> Score`. `flight` and `encounter` score the flying itself.
"""

from importlib import import_module
from types import ModuleType


def role(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
