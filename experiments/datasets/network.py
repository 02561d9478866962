"""Downloads with a timeout and a progress bar, and telling which faults a retry may mend."""

import http.client
import os
import random
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import TypeVar
from urllib.error import URLError

from experiments.datasets.errors import Garbled, Outage, SourceError

TIMEOUT_SECONDS = 30.0  # of silence, so a slow but steady download goes on
RETRY_PAUSES_SECONDS = (2.0, 8.0, 32.0)
LONGEST_WAIT_SECONDS = 300.0  # A host that asks for more is left alone.
_TRY_LATER = (408, 425, 429)  # Any other status below 500 says that the request itself is wrong.

T = TypeVar("T")


def attempt(use_network: Callable[[], T]) -> T:
    """Run something that uses the network, and raise its fault as a kind of `SourceError`.

    Every route comes through here.
    """
    if os.environ.get("E2M_OFFLINE", "").lower() not in ("", "0", "false"):
        raise SourceError("not tried, because E2M_OFFLINE is set")
    try:
        return use_network()
    except SourceError:
        raise
    # The clients let through whatever their HTTP, XML, JSON and CSV layers raise.
    except Exception as error:
        raise _diagnosed(error) from error


def pause(seconds: float, asked: float) -> None:
    # Jobs that failed together should not all come back together.
    time.sleep(max(asked, seconds * random.uniform(1, 1.5)))


def is_network_fault(error: BaseException) -> bool:
    import requests

    kinds = (requests.RequestException, URLError, http.client.HTTPException, ssl.SSLError)
    return any(isinstance(x, (*kinds, ConnectionError, TimeoutError)) for x in _causes(error))


def _diagnosed(error: Exception) -> SourceError:
    text = " ".join(f"{type(error).__name__}: {error}".split())[:400]
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return SourceError(f"the host's certificate is not trusted: {cause.verify_message}")
        # requests keeps the status and the headers on the reply, and urllib on the error itself.
        reply = getattr(cause, "response", cause)
        if status := getattr(reply, "status_code", None) or getattr(reply, "status", None):
            text = f"the host answers {status} {getattr(reply, 'reason', '')}".strip()
            if status < 500 and status not in _TRY_LATER:
                return SourceError(text)
            asked = _seconds(getattr(reply, "headers", {}).get("Retry-After", "").strip())
            if asked > LONGEST_WAIT_SECONDS:
                return SourceError(f"{text}, and asks us to come back in {asked / 60:.0f} minutes")
            return Outage(text, asked)
    if is_network_fault(error):
        return Outage(text)
    # A package is missing, or the disk is full.
    return SourceError(text) if isinstance(error, ImportError | OSError) else Garbled(text)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _seconds(retry_after: str) -> float:
    with suppress(ValueError):
        if retry_after.isdecimal():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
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
