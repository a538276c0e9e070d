"""The threads that are running users' classes, so that Ctrl-C stops even one that never returns."""

import atexit
import ctypes
import threading
import time

# By thread, the number of the call that it works for.
working: dict[int, int] = {}


def enter(call: int) -> None:
    working[threading.get_ident()] = call


def leave(call: int) -> None:
    working.pop(threading.get_ident(), None)


def stop(call: int) -> None:
    interrupt = ctypes.py_object(KeyboardInterrupt)
    for thread in [thread for thread, its_call in working.copy().items() if its_call == call]:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), interrupt)


@atexit.register
def wait() -> None:
    """A thread that is in Python while that shuts down would abort the process."""
    deadline = time.monotonic() + 3
    while working and time.monotonic() < deadline:
        time.sleep(0.01)
