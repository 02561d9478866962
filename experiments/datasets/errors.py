"""The ways that loading a dataset fails."""


class DatasetError(Exception):
    """A dataset cannot be had. The message says why and what to do."""


class SourceError(Exception):
    """One source failed, so the next is tried."""
