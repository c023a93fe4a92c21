"""The command lines that reports show, ready to paste into a shell."""

import os
import re
import shlex
import subprocess

_PLAIN = re.compile(r"[\w./:=+-]+", re.ASCII)
_SPECIAL_IN_QUOTES = re.compile(r'[$`"\\!%]')  # to one of sh, cmd.exe and PowerShell


def command_line(*words: object, **options: object) -> str:
    """Words and options that are None or False are left out, and an option that is True is a flag."""
    line = ["flighttest", *(str(word) for word in words if word is not None)]
    for name, value in options.items():
        if value is not None and value is not False:
            line += [f"--{name.replace('_', '-')}", *(() if value is True else (str(value),))]
    return " ".join(quoted(word, windows=os.name == "nt") for word in line)


def quoted(word: str, *, windows: bool) -> str:
    """For every common shell where that is possible, and else for those of this system."""
    if _PLAIN.fullmatch(word.replace("\\", "/") if windows else word):
        return word
    if not _SPECIAL_IN_QUOTES.search(word):
        return f'"{word}"'
    # The space makes list2cmdline quote the word, and double the backslashes that stand before a quote.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:] if windows else shlex.quote(word)
