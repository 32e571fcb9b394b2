"""Running a function in a child process that has little memory and time, for input that may explode."""

import os
import pickle
import re
import resource
import signal
import traceback
import warnings
from pathlib import Path

import pytest

from mskernel import InputError

LOCATED = re.compile(r"[^\n]+?:\d+:\d+: ")


class Killed(AssertionError):
    """The child ran out of time, or crashed."""


def capped(function, seconds=10, megabytes=1000):
    """Return or raise what `function()` does in a fork, with this much CPU time and this much more memory."""
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # the child needs no other thread
        child = os.fork()
    if not child:
        try:
            _run_child(function, seconds, megabytes, writing)
        finally:
            os._exit(1)
    os.close(writing)
    with open(reading, "rb") as pipe:
        answer = pipe.read()
    if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
        raise Killed("it ran out of time" if status == -signal.SIGPROF else f"it crashed with status {status}")
    result, error = pickle.loads(answer)
    if error:
        raise error
    return result


def refusal(function, **caps):
    """The message of the `InputError` that `function()` must raise within the caps, with a file and a line."""
    with pytest.raises(InputError, match=f"^{LOCATED.pattern}") as caught:
        capped(function, **caps)
    return str(caught.value)


def allow(seconds):
    """In the child, set the CPU time that it has from now on. The signal ends it even inside compiled code."""
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)


def _run_child(function, seconds, megabytes, writing):
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + megabytes * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    allow(seconds)
    try:
        answer = function(), None
    except InputError as error:
        answer = None, InputError(str(error))
    except BaseException:
        answer = None, AssertionError(traceback.format_exc(limit=-20))
    with open(writing, "wb") as pipe:
        pickle.dump(answer, pipe)
    os._exit(0)
