"""Estimates against truth.

A role is a module here with `RESULT` (the class that its estimators return), `METRICS` (name -> meaning)
and `score(result, truth) -> Score`.
"""

from importlib import import_module
from types import ModuleType


def role(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
