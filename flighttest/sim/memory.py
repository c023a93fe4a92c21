"""Keeps what has been learnt by flying an aircraft, so that a process finds it out only once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_MOST = 512  # a dispersed campaign asks something new in every case
_KNOWN: dict[Hashable, Any] = {}
Found = TypeVar("Found")


def once(key: Hashable, find: Callable[[], Found]) -> Found:
    """`key` must hold everything that `find` depends on, so that no result depends on the order of the cases."""
    found = _KNOWN.pop(key) if key in _KNOWN else find()
    _KNOWN[key] = found  # as the newest
    if len(_KNOWN) > _MOST:
        del _KNOWN[next(iter(_KNOWN))]
    return found


def known() -> dict[Hashable, Any]:
    return dict(_KNOWN)


def learn(found: dict[Hashable, Any]) -> None:
    """Take over what another process on this machine knows."""
    _KNOWN.update(found)
