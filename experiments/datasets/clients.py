"""Tables from the ucimlrepo and openml clients.

Neither client takes a timeout, so each is given one for the length of the call.
"""

import hashlib
import io
import os
import socket
import tempfile
from collections.abc import Callable
from functools import partial, partialmethod
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any
from unittest.mock import patch

import pandas as pd

from experiments.datasets import network
from experiments.datasets.cache import cache_folder
from experiments.datasets.entries import MISSING
from experiments.datasets.errors import Garbled, Outage, SourceError
from experiments.datasets.recipes import as_text, move_last, read_arff

_DATABASE_IS_BUSY = 107  # among the codes of OpenML's errors


def routes(client: str, class_column: str | None) -> dict[str, Callable[[], pd.DataFrame]]:
    """The ways to get `uci-<id>` or `openml-<id>` by their labels, the best first.

    Each gives the table as text, without identifiers. The class comes last: `class_column`, else
    the source's last target, else its last column.
    """
    site, number = client.split("-")

    def fetch(get: Callable[[int], tuple[pd.DataFrame, list[str]]]) -> pd.DataFrame:
        table, targets = network.attempt(partial(get, int(number)))
        return move_last(table, [class_column] if class_column else targets)

    if site == "uci":
        return {f"client {client}": partial(fetch, _from_uci)}
    return {
        f"client {client}": partial(fetch, partial(_from_openml, _openml_arff)),
        f"client {client}, as Parquet": partial(fetch, partial(_from_openml, _openml_parquet)),
    }


def _from_uci(number: int) -> tuple[pd.DataFrame, list[str]]:
    import ucimlrepo.fetch

    # Left to itself the client reads "None" and "NA" as missing and "007" as 7.
    text_pandas = SimpleNamespace(read_csv=_read_uci_csv, DataFrame=pd.DataFrame)
    usual_timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(network.TIMEOUT_SECONDS)
    try:
        with patch.object(ucimlrepo.fetch, "pd", text_pandas):
            reply = ucimlrepo.fetch.fetch_ucirepo(id=number)
    except ucimlrepo.fetch.DatasetNotFoundError as error:
        if network.is_network_fault(error):
            raise
        raise SourceError(f"UCI says: {error}") from error
    finally:
        socket.setdefaulttimeout(usual_timeout)
    roles = dict(zip(reply.variables["name"], reply.variables["role"], strict=True))
    table = reply.data.original
    table = table[[name for name in table if roles.get(name) in ("Feature", "Target")]]
    return table, [name for name in table if roles[name] == "Target"]


def _read_uci_csv(url: str) -> pd.DataFrame:
    body = io.BytesIO(network.download(url))
    table = pd.read_csv(body, dtype=str, keep_default_na=False, na_values=["", "NaN"])
    return table.fillna(MISSING).map(str.strip)


def import_openml() -> ModuleType:
    """Import the client, which makes folders as it loads, and keep those in our cache."""
    folder = str(cache_folder().resolve() / "openml")
    moved = {"OPENML_CACHE_DIR": folder}
    user_config = Path(os.environ.get("XDG_CONFIG_HOME", "~/.config")).expanduser() / "openml"
    if not user_config.is_dir():
        moved["XDG_CONFIG_HOME"] = folder
    with patch.dict(os.environ, moved):
        import openml
    return openml


def _from_openml(
    read: Callable[[Any], pd.DataFrame], number: int
) -> tuple[pd.DataFrame, list[str]]:
    dataset = _openml_description(number)
    unused = [dataset.row_id_attribute, *(dataset.ignore_attribute or ())]
    targets = (dataset.default_target_attribute or "").split(",")
    return read(dataset).drop(columns=unused, errors="ignore"), [name for name in targets if name]


def _openml_description(number: int) -> Any:
    import requests

    openml = import_openml()

    def raise_for_status(reply: requests.Response, **_: object) -> None:
        # The client's own error would lose the status and Retry-After. A 412 explains itself.
        if reply.status_code != 412:
            reply.raise_for_status()

    timed_request = partialmethod(
        requests.Session.request,
        timeout=network.TIMEOUT_SECONDS,
        hooks={"response": raise_for_status},
    )
    with (
        # A fresh folder, so that a bad reply is never read back from the client's own cache.
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(openml.config, _root_cache_directory=Path(folder), connection_n_retries=1),
        patch.object(requests.Session, "request", timed_request),
    ):
        errors = openml.exceptions
        try:
            return openml.datasets.get_dataset(number, download_data=False)
        except (errors.OpenMLServerException, errors.OpenMLPrivateDatasetError) as error:
            kind = Outage if getattr(error, "code", None) == _DATABASE_IS_BUSY else SourceError
            raise kind(f"OpenML says: {error.message.removesuffix(' - None')}") from error


def _openml_arff(dataset: Any) -> pd.DataFrame:
    body = network.download(dataset.url)
    if dataset.md5_checksum not in (None, hashlib.md5(body, usedforsecurity=False).hexdigest()):
        raise Garbled("wrong checksum: the ARFF file lacks the MD5 that OpenML gives")
    try:
        return read_arff(body.decode("utf-8-sig"))
    except ValueError as error:
        raise SourceError(f"its ARFF file cannot be read: {error}") from error


def _openml_parquet(dataset: Any) -> pd.DataFrame:
    """OpenML gives no checksum for this file."""
    if not dataset._parquet_url:
        raise SourceError("OpenML has no such file")
    table = pd.read_parquet(io.BytesIO(network.download(dataset._parquet_url)))
    return table.astype(object).map(as_text)
