"""On PYTHONPATH, this holds a Python on Linux to two rules of Windows.

A file that is open cannot be removed or renamed, nor can another take its place. And a file cannot be made
under a name that Windows refuses, or that differs only in case from a neighbour's.
"""

import os
import re
import sys
from pathlib import Path

_REFUSED = re.compile(r'(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*[<>:"|?*\\].*|.*[ .]', re.IGNORECASE)


def _whole(path, folder):
    start = Path.cwd() if folder in (None, -1) else Path(f"/proc/self/fd/{folder}").readlink()
    return (start / os.fsdecode(path)).resolve()


def _refuse_if_open(path):
    for link in Path("/proc/self/fd").glob("*"):
        if link.exists() and link.readlink().is_relative_to(path):
            # Said aloud too, since the caller may swallow the error and leave the file behind.
            print(f"Windows would refuse: {path} is open", file=sys.stderr)
            raise PermissionError(13, "in use", str(path))


def _refuse_name(path):
    twins = not path.exists() and path.name.lower() in (each.name.lower() for each in path.parent.glob("*"))
    if twins or _REFUSED.fullmatch(path.name):
        print(f"Windows would refuse the name {path}", file=sys.stderr)


def _audit(event, arguments):
    if event == "os.remove" and not os.fsdecode(arguments[0]).endswith(".lock"):  # filelock's way on Linux alone
        _refuse_if_open(_whole(*arguments))
    elif event == "os.rename":
        for path, folder in zip(arguments[:2], arguments[2:], strict=True):
            _refuse_if_open(_whole(path, folder))
    elif event == "os.mkdir":
        _refuse_name(_whole(arguments[0], arguments[2]))
    elif event == "open" and arguments[2] & os.O_CREAT and not isinstance(arguments[0], int):
        _refuse_name(_whole(arguments[0], None))


sys.addaudithook(_audit)
