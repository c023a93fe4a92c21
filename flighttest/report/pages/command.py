"""The command lines that reports show, ready to paste into a shell."""

import shlex


def command_line(*words: object, **options: object) -> str:
    """Words and options that are None or False are left out, and an option that is True is a flag."""
    line = ["flighttest", *(str(word) for word in words if word is not None)]
    for name, value in options.items():
        if value is not None and value is not False:
            line += [f"--{name.replace('_', '-')}", *(() if value is True else (str(value),))]
    return shlex.join(line)
