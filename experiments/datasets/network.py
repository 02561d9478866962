"""Downloads with a timeout, retries and a progress bar."""

import os
import random
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import TypeVar

from experiments.datasets.errors import SourceError

TIMEOUT_SECONDS = 30.0  # of silence, so a slow but steady download goes on
RETRY_PAUSES_SECONDS = (2.0, 8.0, 32.0)
LONGEST_WAIT_SECONDS = 300.0  # A host that asks for more is left alone.

T = TypeVar("T")


def with_retries(attempt: Callable[[], T]) -> T:
    """Run something that uses the network. Every route comes through here."""
    if os.environ.get("E2M_OFFLINE", "").lower() not in ("", "0", "false"):
        raise SourceError("not tried, because E2M_OFFLINE is set")
    pauses = list(RETRY_PAUSES_SECONDS)
    while True:
        try:
            return attempt()
        # The clients let through whatever their HTTP, XML, JSON and CSV layers raise.
        except Exception as error:
            asked = _retry_after(error)
            if not pauses or asked > LONGEST_WAIT_SECONDS:
                kind = "" if isinstance(error, SourceError) else f"{type(error).__name__}: "
                reason = " ".join(str(error).split())[:400]
                end = f"{len(RETRY_PAUSES_SECONDS) + 1} attempts"
                if asked > LONGEST_WAIT_SECONDS:
                    end = f"the host asks us to come back in {asked / 60:.0f} minutes"
                raise SourceError(f"{kind}{reason} ({end})") from error
            # Jobs that failed together should not all come back together.
            time.sleep(max(asked, pauses.pop(0) * random.uniform(1, 1.5)))


def _retry_after(error: BaseException | None) -> float:
    """Return the seconds that a Retry-After header behind `error` asks for, or 0."""
    while error is not None:
        # requests keeps the headers on the reply, and urllib on the error itself.
        headers = getattr(getattr(error, "response", error), "headers", None) or {}
        if value := headers.get("Retry-After", "").strip():
            with suppress(ValueError):
                if value.isdecimal():
                    return float(value)
                return parsedate_to_datetime(value).timestamp() - time.time()
        error = error.__cause__ or error.__context__
    return 0.0


def download(url: str) -> bytes:
    """The whole body of one reply. A short or failed one raises."""
    import requests
    from tqdm import tqdm

    with requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as reply:
        reply.raise_for_status()
        size = int(reply.headers.get("Content-Length", 0)) or None
        name = url.rpartition("/")[2]
        body = bytearray()
        with tqdm(desc=name, total=size, unit="B", unit_scale=True, leave=False) as progress:
            for chunk in reply.iter_content(1 << 16):
                body += chunk
                progress.update(len(chunk))
    return bytes(body)
