"""The `enroute` command, which here can load plugins."""

import signal
import sys

from . import _core
from ._plugins import Host


def main() -> None:
    """Does what the command line says, and exits."""
    # Files appear whole or not at all, so Ctrl-C may end the process at once.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a plugin prints must not spoil the answer.
    sys.stdout = sys.stderr
    sys.exit(_core.main(["enroute", *sys.argv[1:]], Host()))


if __name__ == "__main__":
    main()
