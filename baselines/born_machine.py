"""The Born machine. Its definition is in plain/born_machine.py."""

from dataclasses import dataclass

from baselines.backends import Backends
from baselines.fast.born_machine import FastBornMachine


@dataclass(kw_only=True)
class BornMachine(Backends, FastBornMachine):
    """The square of a real tensor train. It takes `TrainSettings` and `backend`."""

    _plain = "baselines.plain.born_machine.PlainBornMachine"
