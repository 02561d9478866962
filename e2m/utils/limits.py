"""Sizes beyond which a request is refused at once, before anything is allocated."""

MAX_COLUMNS = 100_000
MAX_ARRANGED_COLUMNS = 5_000  # for a learned order or topology, which looks at every pair
MAX_LEVELS = 1_000_000  # in one column
MAX_PARAMETERS = 2**27  # 1 GiB as float64; a fit holds about 15 arrays of this size
MAX_CELLS = 2**28  # of a dense tensor or a marginal: 2 GiB as float64


def check_size(size: int, limit: int, what: str, unit: str, advice: str = "") -> None:
    """Raise a ValueError that gives the size, if it is over the limit."""
    if size > limit:
        shown = f"{size:,}" if size < 10**30 else f"about 2^{size.bit_length() - 1}"
        raise ValueError(
            f"{what} is too large: {shown} {unit}, and the limit is {limit:,}. {advice}".strip()
        )
