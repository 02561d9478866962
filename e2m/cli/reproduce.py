"""`e2m reproduce`. The suite runs in a process of its own, since the library never imports it."""

import os
import signal
import subprocess
import sys
import threading
from argparse import Namespace
from contextlib import suppress
from importlib.util import find_spec

_NEEDED = ("snakemake", "hydra", "torch")


def require_suite() -> None:
    if absent := [name for name in _NEEDED if find_spec(name) is None]:
        raise ValueError(
            f"This command needs {', '.join(absent)}, from the extra `paper`. "
            'In a clone of the project, run: pip install ".[paper]"'
        )


def run(arguments: Namespace) -> int:
    require_suite()
    options = ["--budget", arguments.budget, "--cores", arguments.cores, *arguments.extra]
    return supervise([sys.executable, "-m", "experiments.reproduce", *options])


def supervise(command: list[str]) -> int:
    """Run `command`, and pass a request to stop on to it and to all that it has started.

    They get it as Ctrl-C. On SIGTERM, Snakemake would wait for its jobs, which can take hours.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        return subprocess.call(command)
    received: list[int] = []
    child = None

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if child is not None:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGINT)

    stops = [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # Under nohup, it stays ignored.
        stops.append(signal.SIGHUP)
    # Set first, or the child of a background job would inherit an ignored SIGINT.
    usual = {number: signal.signal(number, interrupt) for number in stops}
    try:
        child = subprocess.Popen(command, process_group=0)
        if received:
            interrupt(received[0], None)
        status = child.wait()
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
    return 128 + received[0] if received else status
