"""The ways that loading a dataset fails."""


class DatasetError(Exception):
    """A dataset cannot be had. The message says why and what to do."""


class SourceError(Exception):
    """One source failed, so the next is tried. Trying this one again would not help."""


class Garbled(SourceError):
    """A whole reply came, but not the right one. It may have been damaged on its way."""


class Outage(SourceError):
    """The host cannot be reached or is in trouble, which may pass."""

    def __init__(self, message: str, asked_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.asked_seconds = asked_seconds  # that the host wants us to wait
