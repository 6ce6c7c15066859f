"""Ctrl-C, made to stop a command wherever it falls.

Python turns Ctrl-C into an exception in whatever code is running, and that code may not pass it
on. A finaliser prints it and goes on, a compiled library that is being imported drops it in
silence, and other code reports it as an error of its own.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from nlsgrowth.cli.messages import INTERRUPTED, tell

_PATIENCE = 1.0  # seconds for a command to tidy up, before it is interrupted again


@contextmanager
def stopping_at_ctrl_c() -> Iterator[None]:
    """Repeat a Ctrl-C until the block ends, and then exit with a word and no traceback."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # The caller has its own plan for Ctrl-C, as a shell has for a background job.
        return

    repeats: list[threading.Timer] = []
    show_ignored = sys.unraisablehook

    def interrupt(*_: object) -> None:
        repeat = threading.Timer(_PATIENCE, _thread.interrupt_main)
        repeats.append(repeat)
        repeat.start()
        raise KeyboardInterrupt

    def show_other_errors(ignored: "sys.UnraisableHookArgs") -> None:
        if not repeats:
            show_ignored(ignored)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = show_other_errors
    try:
        yield
    finally:
        for repeat in repeats:
            repeat.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = show_ignored
        if repeats:
            tell("Interrupted.")
            sys.exit(INTERRUPTED)
