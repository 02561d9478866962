"""Downloads with a timeout, retries and a progress bar."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

from experiments.datasets.errors import SourceError

TIMEOUT_SECONDS = 30.0  # of silence, so a slow but steady download goes on
RETRY_PAUSES_SECONDS = (1.0, 4.0)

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
            if not pauses:
                kind = "" if isinstance(error, SourceError) else f"{type(error).__name__}: "
                reason = " ".join(str(error).split())[:400]
                attempts = len(RETRY_PAUSES_SECONDS) + 1
                raise SourceError(f"{kind}{reason} ({attempts} attempts)") from error
            time.sleep(pauses.pop(0))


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
