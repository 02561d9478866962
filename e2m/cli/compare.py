"""`e2m compare`. Like `e2m reproduce`, it runs the benchmark's code in a process of its own."""

import sys
from argparse import Namespace

from e2m.cli.reproduce import require_suite, supervise


def run(arguments: Namespace) -> int:
    require_suite()
    return supervise([sys.executable, "-m", "experiments.compare", *arguments.words])
