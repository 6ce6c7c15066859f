"""The command that is running: its flags, and the line of the shell that repeats it."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import typer

from nlsgrowth.cli.rewording import for_command
from nlsgrowth.present.wording import rewording

_RUNNING: ContextVar[typer.Context] = ContextVar("running")


@contextmanager
def running(context: typer.Context) -> Iterator[None]:
    """Remember the command, and show every message in its words."""
    token = _RUNNING.set(context)
    try:
        with rewording(partial(for_command, flags=flags_of(context.command))):
            yield
    finally:
        _RUNNING.reset(token)


def flags_of(command: Any) -> frozenset[str]:
    return frozenset(name for one in command.params for name in one.opts if name.startswith("--"))


def shell_line(instead: Mapping[str, object]) -> str:
    """Return the running command, with the values of some options given `instead`."""
    context = _RUNNING.get()
    words = ["nlsgrowth", str(context.info_name)]
    for parameter in context.command.params:
        name = str(parameter.name)
        value = instead.get(name, context.params.get(name))
        if value is None or (value == parameter.default and name not in instead):
            continue
        if not (flag := parameter.opts[0]).startswith("--"):
            words.append(
                f"./{value}" if str(value).startswith("-") and value != "-" else str(value)
            )
        elif isinstance(value, bool):
            words.append(flag if value else parameter.secondary_opts[0])
        else:
            for text in map(str, value if isinstance(value, list | tuple) else [value]):
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
