"""KLTT. Its definition is in plain/kltt.py."""

from dataclasses import dataclass

from baselines.backends import Backends
from baselines.fast.kltt import FastKLTT


@dataclass(kw_only=True)
class KLTT(Backends, FastKLTT):
    """A tensor train whose entries are squares. It takes `TrainSettings` and `backend`."""

    _plain = "baselines.plain.kltt.PlainKLTT"
