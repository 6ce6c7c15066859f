"""Ctrl-C stops the command, whatever the code that it falls in does with it."""

import signal
import subprocess
import sys

import pytest
from commands import HAKE

# The command, with one more job. Its `work` ends in a minute if nothing stops it.
PROGRAM = """
import signal, time
from nlsgrowth.cli import main

def press():
    signal.raise_signal(signal.SIGINT)

def drop():
    try:
        press()
    except BaseException:
        pass

def disguise():
    try:
        press()
    except BaseException as error:
        raise ImportError("a library is broken") from error

class Finaliser:
    def __del__(self):
        press()

def work():
    for _ in range(6000):
        time.sleep(0.01)
    print("finished")

@main.app.command()
def job():
    {job}

signal.signal(signal.SIGINT, signal.{handler})
main.main()
"""


def command(job="pass", handler="default_int_handler"):
    return [sys.executable, "-c", PROGRAM.format(job=job, handler=handler)]


def outcome(job, **options):
    ran = subprocess.run([*command(job, **options), "job"], capture_output=True, text=True)
    return ran.returncode, ran.stdout, ran.stderr


@pytest.mark.parametrize("job", ["drop(); work()", "Finaliser(); work()", "disguise()", "drop()"])
def test_a_ctrl_c_that_other_code_does_not_pass_on_still_stops_the_command(job):
    assert outcome(job) == (130, "", "Interrupted.\n")


def test_a_command_that_was_told_to_ignore_ctrl_c_does():
    assert outcome("press(); print('finished')", handler="SIG_IGN") == (0, "finished\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")
def test_ctrl_c_stops_a_long_fit_without_a_traceback():
    fit = [*command(), "fit", HAKE, "--errors", "student", "--boot", "999999"]
    with subprocess.Popen(fit, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("Using")
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("Interrupted.\n", 130)
