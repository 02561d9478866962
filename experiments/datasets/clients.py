"""Tables from the ucimlrepo and openml clients.

Neither client takes a timeout, so each is given one for the length of the call.
"""

import io
import os
import socket
import tempfile
from functools import partial, partialmethod
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import pandas as pd

from experiments.datasets import network
from experiments.datasets.cache import cache_folder
from experiments.datasets.entries import MISSING
from experiments.datasets.recipes import move_last, read_arff


def fetch(client: str, class_column: str | None) -> pd.DataFrame:
    """`uci-<id>` or `openml-<id>` as text, without identifiers.

    The class comes last: `class_column`, else the source's last target, else its last column.
    """
    site, number = client.split("-")
    get = {"uci": _from_uci, "openml": _from_openml}[site]
    table, targets = network.with_retries(partial(get, int(number)))
    return move_last(table, [class_column] if class_column else targets)


def _from_uci(number: int) -> tuple[pd.DataFrame, list[str]]:
    import ucimlrepo.fetch

    # Left to itself the client reads "None" and "NA" as missing and "007" as 7.
    text_pandas = SimpleNamespace(read_csv=_read_uci_csv, DataFrame=pd.DataFrame)
    usual_timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(network.TIMEOUT_SECONDS)
    try:
        with patch.object(ucimlrepo.fetch, "pd", text_pandas):
            reply = ucimlrepo.fetch.fetch_ucirepo(id=number)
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


def _from_openml(number: int) -> tuple[pd.DataFrame, list[str]]:
    import requests

    openml = import_openml()

    def raise_if_busy(reply: requests.Response, **_: object) -> None:
        # The client's own error would lose the reply's Retry-After.
        if reply.status_code in (429, 503):
            reply.raise_for_status()

    timed_request = partialmethod(
        requests.Session.request, timeout=network.TIMEOUT_SECONDS, hooks={"response": raise_if_busy}
    )
    with (
        # A fresh folder, so that a bad reply is never read back from the client's own cache.
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(openml.config, _root_cache_directory=Path(folder), connection_n_retries=1),
        patch.object(requests.Session, "request", timed_request),
        # Only the ARFF file has a checksum.
        patch.dict(os.environ, OPENML_SKIP_PARQUET="true"),
    ):
        dataset = openml.datasets.get_dataset(number, download_data=True)
        table = read_arff(Path(dataset.data_file).read_text(encoding="utf-8"))
    unused = [dataset.row_id_attribute, *(dataset.ignore_attribute or ())]
    targets = (dataset.default_target_attribute or "").split(",")
    return table.drop(columns=unused, errors="ignore"), [name for name in targets if name]
