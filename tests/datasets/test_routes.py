"""Each source of a table, on made-up data, with the real clients against a loopback server."""

import gzip
import hashlib
import io
import json
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
import ucimlrepo.fetch

from experiments.datasets import (
    DatasetError,
    TableEntry,
    catalogue,
    dataset_names,
    image_catalogue,
    load,
    load_counts,
    load_split,
    network,
    tables,
)
from experiments.datasets.__main__ import main
from experiments.datasets.cache import cache_folder
from experiments.datasets.clients import import_openml
from experiments.datasets.entries import BinaryEntry, Copy, File, Layout, Recipe

ROWS = [["None", "007", "yes"], ["NA", "7", "no"], ["None", "007", "yes"], ["red", "7", "no"]]
CODES = [0, 0, 0, 1, 1, 1, 0, 0, 0, 2, 1, 1]
FINGERPRINT = hashlib.sha256(b"".join(c.to_bytes(4, "little") for c in CODES)).hexdigest()[:16]
# The sources put the class first, and the clients' tables have an identifier too.
LINES = [f"{label},{colour},{code}" for colour, code, label in ROWS]
DATA = "\n".join(LINES).encode()
ARFF_HEADER = """@relation toy
@attribute id numeric
@attribute label {yes,no}
@attribute colour {None,NA,red}
@attribute code {007,7}
@data
"""
UCI_API, UCI_CSV = "/api?id=7", "/data.csv"
OPENML_API, OPENML_ARFF = "/xml/data/7", "/toy.arff"


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def described(path, content):
    return (File(path, hashlib.sha256(content).hexdigest()),)


@pytest.fixture
def toy(monkeypatch):
    """Put a table called Toy in the catalogue, with any fields changed."""

    def register(**changes):
        entry = TableEntry(
            name="Toy",
            page="its page",
            licence="CC0",
            credit="made up",
            files=described("toy/toy.data", DATA),
            layout=Layout(class_first=True),
            rows=4,
            levels=(3, 2, 2),
            fingerprint=FINGERPRINT,
        )
        monkeypatch.setattr(tables, "catalogue", lambda: {"Toy": replace(entry, **changes)})

    return register


@pytest.fixture
def toy_mirror(monkeypatch, tmp_path):
    path = tmp_path / "mirror/toy/toy.data"
    path.parent.mkdir(parents=True)
    path.write_bytes(DATA)
    monkeypatch.setenv("E2M_DATA_MIRROR", str(tmp_path / "mirror"))
    return path


@pytest.fixture
def serve(server, monkeypatch):
    """Serve one route, and return the catalogue fields that lead to it."""

    def start(route, lines=LINES, header=ARFF_HEADER):
        numbered = "".join(f"{number},{line}\n" for number, line in enumerate(lines))
        if route == "zip":
            server.pages["/toy.zip"] = zipped("folder/toy.data", DATA)
            return {"url": server.url + "/toy.zip"}
        if route == "file":
            body = server.pages["/toy.gz"] = gzip.compress(DATA)
            return {"url": server.url + "/toy.gz", "files": described("toy/toy.gz", body)}
        if route == "copy":
            server.pages["/copy.data"] = DATA
            (file,) = described("toy/toy.data", DATA)
            return {"files": (replace(file, copies=(Copy(server.url + "/copy.data"),)),)}
        if route == "uci":
            roles = {"id": "ID", "label": "Target", "colour": "Feature", "code": "Feature"}
            metadata = {
                "name": "Toy",
                "data_url": server.url + UCI_CSV,
                "variables": [{"name": name, "role": role} for name, role in roles.items()],
                "additional_info": None,
                "intro_paper": None,
            }
            server.pages[UCI_API] = json.dumps({"status": 200, "data": metadata}).encode()
            server.pages[UCI_CSV] = f"{','.join(roles)}\n{numbered}".encode()
            monkeypatch.setattr(ucimlrepo.fetch, "API_BASE_URL", server.url + "/api")
            # Reading the certificates takes most of a test's time, and plain HTTP needs none.
            monkeypatch.setattr(ucimlrepo.fetch.ssl, "create_default_context", lambda **_: None)
        else:
            body = server.pages[OPENML_ARFF] = (header + numbered).encode()
            fields = {
                "id": 7,
                "name": "toy",
                "version": 1,
                "format": "ARFF",
                "url": server.url + OPENML_ARFF,
                "parquet_url": server.url + "/unchecked.pq",
                "md5_checksum": hashlib.md5(body).hexdigest(),
                "default_target_attribute": "label",
                "row_id_attribute": "id",
            }
            inner = "".join(f"<oml:{key}>{value}</oml:{key}>" for key, value in fields.items())
            tag = "oml:data_set_description"
            server.pages[OPENML_API] = f'<{tag} xmlns:oml="oml">{inner}</{tag}>'.encode()
            monkeypatch.setattr(import_openml().config, "server", server.url + "/xml")
        return {"client": f"{route}-7"}

    return start


REQUESTS = [
    ("zip", "/toy.zip"),
    ("file", "/toy.gz"),
    ("copy", "/copy.data"),
    ("uci", UCI_API),
    ("uci", UCI_CSV),
    ("openml", OPENML_API),
    ("openml", OPENML_ARFF),
]


@pytest.mark.parametrize(("route", "path"), REQUESTS)
def test_every_route_gives_the_same_table_after_a_retry(route, path, toy, serve, server):
    toy(**serve(route))
    server.faults[path] = ["truncated"]
    assert load("Toy").to_numpy().tolist() == ROWS
    table = load_counts("Toy")
    assert table.codes.tolist() == [[0, 0, 0], [1, 1, 1], [2, 1, 1]]
    assert table.counts.tolist() == [2, 1, 1]
    assert (table.fingerprint, table.warnings) == (FINGERPRINT, ())
    assert server.requests.count(path) == 2
    assert "/unchecked.pq" not in server.requests
    assert socket.getdefaulttimeout() is None


@pytest.mark.parametrize("fault", ["truncated", "corrupt", "404", "silent", "stalled"])
@pytest.mark.parametrize(("route", "path"), REQUESTS)
def test_a_bad_reply_is_explained_and_leaves_nothing(
    route, path, fault, toy, serve, server, monkeypatch
):
    toy(**serve(route))
    server.faults[path] = [fault] * 3
    with monkeypatch.context() as patch, pytest.raises(DatasetError) as caught:
        if fault in ("silent", "stalled"):
            patch.setattr(network, "TIMEOUT_SECONDS", 0.1)
        load("Toy")
    source = f"client {route}-7" if route in ("uci", "openml") else f"download {server.url}"
    for part in ("Cannot load Toy", "cache:", "mirror:", source, "E2M_DATA_MIRROR"):
        assert part in str(caught.value)
    assert ("2 attempts" in str(caught.value)) == (fault != "404")
    assert ("Check the network" in str(caught.value)) == (fault not in ("404", "corrupt"))
    if fault in ("silent", "stalled"):
        assert "timed out" in str(caught.value)
    assert not list(cache_folder().glob("*.npz"))
    server.faults.clear()
    assert load("Toy").to_numpy().tolist() == ROWS


def test_sources_are_tried_in_order_and_a_fallback_is_announced(
    toy, toy_mirror, serve, server, caplog
):
    toy(**serve("zip"), **serve("uci"))

    def afresh():
        for path in cache_folder().glob("*.npz"):
            path.unlink()
        return load_counts("Toy").source

    assert afresh() == "mirror"
    toy_mirror.write_bytes(DATA + b"\nno,red,7")
    assert load_counts("Toy").source == "mirror"
    assert not server.requests
    assert afresh() == f"download {server.url}/toy.zip"
    assert "mirror failed: wrong checksum" in caplog.text
    server.pages["/toy.zip"] = zipped("other.data", DATA)
    assert afresh() == "client uci-7"
    assert "the archive has no file 'toy.data'" in caplog.text


def test_other_contents_in_a_sound_archive_are_refused(toy, serve, server):
    toy(**serve("zip"))
    server.pages["/toy.zip"] = zipped("toy.data", DATA.replace(b"red", b"tan"))
    with pytest.raises(DatasetError, match=r"wrong checksum: toy/toy\.data"):
        load("Toy")


@pytest.mark.parametrize("route", ["uci", "openml"])
@pytest.mark.parametrize("lines", [LINES[1:], [*LINES[:3], LINES[1]]])
def test_a_wrong_shape_is_an_error(route, lines, toy, serve):
    toy(**serve(route, lines))
    with pytest.raises(DatasetError, match=r"wrong shape: .* expected 4 rows"):
        load("Toy")


def test_a_column_that_the_recipe_needs_is_named(toy, serve):
    toy(**serve("uci"), recipe=Recipe(drop=["age"]))
    with pytest.raises(DatasetError, match="no column 'age'"):
        load("Toy")


@pytest.mark.parametrize("renew", [load_counts, load])
def test_another_fingerprint_stands_in_only_until_a_source_has_better(
    renew, toy, serve, server, caplog
):
    toy(**serve("zip"), **serve("uci", LINES[::-1]))
    server.faults["/toy.zip"] = [(502, "")] * 3
    fetched, again = load_counts("Toy"), load_counts("Toy")
    assert fetched.fingerprint != FINGERPRINT and again.warnings == fetched.warnings
    for words in (fetched.fingerprint, FINGERPRINT, "client uci-7", "answers 502"):
        assert words in fetched.warnings[0]
    assert "answers 502" in caplog.text
    # The jobs of one run keep to one copy.
    assert load_split("Toy", 0)[0].warnings == fetched.warnings
    assert server.requests.count("/toy.zip") == 3
    renew("Toy")
    table, _ = load_split("Toy", 0)
    assert (table.fingerprint, table.warnings) == (FINGERPRINT, ())


def test_a_stand_in_still_serves_offline(toy, serve, monkeypatch):
    toy(**serve("openml", LINES[::-1]))
    warnings = load_counts("Toy").warnings
    monkeypatch.setenv("E2M_OFFLINE", "1")
    assert load_counts("Toy").warnings == warnings != ()


def test_a_checked_copy_wins_over_a_client_with_another_fingerprint(toy, serve, server):
    toy(**serve("openml", LINES[::-1]), **serve("copy"))
    assert load_counts("Toy").source == f"download {server.url}/copy.data"


def test_an_outage_goes_to_the_second_source_with_no_pause(toy, serve, server, pauses):
    toy(**serve("zip"), **serve("copy"), **serve("uci"))
    server.faults["/toy.zip"] = [(502, "")]
    assert load("Toy").to_numpy().tolist() == ROWS
    assert (server.requests, pauses) == (["/toy.zip", "/copy.data"], [])


def test_a_second_source_is_checked_by_its_own_checksum(toy, server):
    respelt = server.pages["/copy"] = DATA.replace(b"red", b"tan")
    (file,) = described("toy/toy.data", DATA)
    toy(files=(replace(file, copies=(Copy(server.url + "/copy"),)),))
    with pytest.raises(DatasetError, match="wrong checksum"):
        load("Toy")
    copy = Copy(server.url + "/copy", hashlib.sha256(respelt).hexdigest())
    toy(files=(replace(file, copies=(copy,)),))
    assert load_counts("Toy").fingerprint == FINGERPRINT


def test_every_file_of_uci_and_sipi_has_a_second_source():
    entries = [*catalogue().values(), image_catalogue()["house"]]
    alone = [x.name for x in entries for file in x.files if not file.copies]
    assert all(catalogue()[name].client.startswith("openml") for name in alone)
    assert [name for name in alone if not catalogue()[name].url] == ["ConfAd"]


@pytest.mark.parametrize(
    "name", [x.name for x in catalogue().values() if "uci.edu" in (x.url or "")]
)
def test_a_real_table_outlasts_an_outage_at_uci(name, mirror, server, monkeypatch):
    entry, files = catalogue()[name], []
    for file in entry.files:
        server.pages[f"/{file.path}"] = (mirror / file.path).read_bytes()
        copies = tuple(replace(x, url=f"{server.url}/{file.path}") for x in file.copies)
        files.append(replace(file, copies=copies))
    server.pages["/uci.zip"], server.faults["/uci.zip"] = b"", [(502, "")]
    moved = replace(entry, url=f"{server.url}/uci.zip", files=tuple(files), client=None)
    monkeypatch.setattr(tables, "catalogue", lambda: {name: moved})
    monkeypatch.delenv("E2M_DATA_MIRROR")
    assert load_counts(name).fingerprint == entry.fingerprint
    assert server.requests == ["/uci.zip", *(f"/{file.path}" for file in files)]


def test_openmls_parquet_serves_when_its_arff_is_gone(toy, serve, server, pauses):
    toy(**serve("openml"))
    del server.pages[OPENML_ARFF]
    frame = pd.DataFrame(ROWS, columns=["colour", "code", "label"], dtype="category")
    server.pages["/unchecked.pq"] = frame.assign(id=range(4)).to_parquet()
    assert load("Toy").to_numpy().tolist() == ROWS
    assert (load_counts("Toy").source, pauses) == ("client openml-7, as Parquet", [])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"status": 404, "message": "No such id"}, "No such id"),
        ({"status": 200, "data": {"name": "Toy", "data_url": None}}, "not available for import"),
    ],
)
def test_an_id_that_uci_cannot_serve_is_refused_at_once(reply, cause, serve, server):
    serve("uci")
    server.pages[UCI_API] = json.dumps(reply).encode()
    with pytest.raises(DatasetError, match=cause) as caught:
        dataset_names(["uci-7"], None)
    assert server.requests == [UCI_API] and "network" not in str(caught.value)


def test_an_id_that_openml_lacks_is_refused_at_once(serve, server, pauses):
    serve("openml")
    fields = "<oml:code>111</oml:code><oml:message>Unknown dataset</oml:message>"
    server.pages[OPENML_API] = f'<oml:error xmlns:oml="oml">{fields}</oml:error>'.encode()
    server.faults[OPENML_API] = [412] * 9
    with pytest.raises(DatasetError, match="OpenML says: Unknown dataset"):
        load("openml-7")
    assert pauses == []


def test_three_binary_files_come_packed_or_plain_and_keep_their_split(server, monkeypatch):
    texts = {"a": b"0,1,0\n0,0,0\n0,1,0\n", "b": b"1,1,0\n", "c": b"0,0,0\n1,1,0\n"}
    files = ()
    for name, text in texts.items():
        server.pages |= {f"/{name}.gz": gzip.compress(text), f"/{name}": text}
        copies = (Copy(f"{server.url}/{name}.gz"), Copy(f"{server.url}/{name}"))
        files += (replace(described(name, text)[0], copies=copies),)
    entry = BinaryEntry(name="bits", page="", licence="", credit="", files=files, levels=(2, 2, 2))
    monkeypatch.setattr(tables, "binary_catalogue", lambda: {"bits": entry})
    for source in ("/a.gz", "/a"):
        table, parts = load_split("bits", 3)
        assert (table.source, table.levels) == (f"download {server.url}{source}", (2, 2, 2))
        assert table.codes.tolist() == [[0, 0, 0], [0, 1, 0], [1, 1, 0]]
        assert [x.tolist() for x in parts.values()] == [[1, 2, 0], [0, 0, 1], [1, 0, 1]]
        next(cache_folder().glob("*.npz")).unlink()
        server.pages["/c.gz"] = gzip.compress(texts["b"])


@pytest.mark.parametrize("route", ["zip", "uci", "openml"])
def test_offline_sends_nothing(route, toy, serve, server, monkeypatch):
    toy(**serve(route))
    monkeypatch.setenv("E2M_OFFLINE", "1")
    with pytest.raises(DatasetError, match="E2M_OFFLINE is set"):
        load("Toy")
    assert not server.requests


@pytest.mark.parametrize("site", ["uci", "openml"])
def test_any_other_id_loads_from_the_command_line(site, serve, capsys):
    serve(site)
    assert main([f"{site}-7"]) == 0
    assert (
        f"4 rows (3 distinct), levels 3 2 2, fingerprint {FINGERPRINT}" in capsys.readouterr().out
    )
    assert list(load(f"{site}-7")) == ["colour", "code", "label"]


def test_a_hosted_table_is_read_as_a_file_is(serve):
    serve("uci", [f"{'yn'[n % 2]},{['red', 'tan'][n % 2] if n else ''},{n / 4}" for n in range(30)])
    (name,) = dataset_names(["uci-7"], None)
    table = load_counts(name)
    assert (table.levels, table.blanks, table.source) == ((3, 10, 2), (2, -1, -1), "client uci-7")


def test_a_date_from_openml_is_read(serve):
    header = ARFF_HEADER.replace("code {007,7}", 'day date "dd/MM/yyyy"')
    days = pd.date_range("2020-01-01", periods=60, freq="5D").strftime("%d/%m/%Y")
    serve("openml", [f"{['yes', 'no'][n % 2]},red,{day}" for n, day in enumerate(days)], header)
    assert load("openml-7")["day"][1] == "2020-01-06 00:00:00"
    assert load_counts(dataset_names(["openml-7"], None)[0]).levels == (1, 10, 2)


def test_jobs_that_start_together_download_once(toy, serve, server):
    toy(**serve("zip"))
    with ThreadPoolExecutor(88) as pool:
        found = {table.fingerprint for table in pool.map(load_counts, ["Toy"] * 88)}
    assert found == {FINGERPRINT}
    assert server.requests == ["/toy.zip"]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-40], lambda data: data.replace(b"red", b"tan")],
    ids=["empty", "truncated", "altered"],
)
def test_a_damaged_cache_is_rebuilt(damage, toy, toy_mirror):
    toy()
    load("Toy")
    (path,) = cache_folder().glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert load("Toy").to_numpy().tolist() == ROWS


def test_the_cache_outlives_a_new_credit_but_not_a_new_recipe(toy, toy_mirror):
    toy()
    load("Toy")
    toy(recipe=Recipe(drop=["c2"]), levels=(2, 2))
    assert list(load("Toy")) == ["c3", "class"]
    toy_mirror.unlink()
    toy(credit="someone else")
    assert load("Toy").to_numpy().tolist() == ROWS


def test_an_unusable_cache_folder_names_the_setting(toy, toy_mirror, monkeypatch):
    toy()
    monkeypatch.setenv("E2M_DATA_CACHE", str(toy_mirror))
    with pytest.raises(DatasetError, match="E2M_DATA_CACHE"):
        load("Toy")


def test_a_join_equals_the_merge_of_pandas(toy, toy_mirror):
    toy(layout=Layout(keep=[3, 1, 2]), levels=(), rows=None, fingerprint=None)
    plain = load("Toy").astype(str)
    merged = plain[["c3", "c1"]].merge(plain[["c3", "class"]], on="c3").drop(columns="c3")
    toy(layout=Layout(keep=[3, 1, 2]), levels=(2, 3), rows=8, join_on_first_column=True)
    assert sorted(load("Toy").to_numpy().tolist()) == sorted(merged.to_numpy().tolist())
    assert load_counts("Toy").codes.tolist() == [[0, 0], [1, 1], [1, 2]]
    assert load_counts("Toy").counts.tolist() == [4, 2, 2]


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between attempts, which are recorded and not waited for."""
    slept = []
    monkeypatch.setattr(network, "time", SimpleNamespace(sleep=slept.append, time=lambda: 0.0))
    return slept


@pytest.mark.parametrize(("route", "path"), REQUESTS)
@pytest.mark.parametrize("busy", [(429, "90"), (503, "Thu, 01 Jan 1970 00:01:30 GMT")])
def test_retry_after_is_honoured(route, path, busy, toy, serve, server, pauses):
    toy(**serve(route))
    server.faults[path] = [busy]
    assert load("Toy").to_numpy().tolist() == ROWS
    assert pauses == [90]


def test_pauses_grow_and_a_long_wait_is_not_sat_out(toy, serve, server, pauses, monkeypatch):
    route, path = REQUESTS[0]
    toy(**serve(route))
    monkeypatch.setattr(network, "RETRY_PAUSES_SECONDS", (2, 8, 32))
    server.faults[path] = [(503, "soon"), (503, "0"), (429, "3600")]
    with pytest.raises(DatasetError, match="come back in 60 minutes"):
        load("Toy")
    first, second = pauses
    assert 2 <= first <= 3 and 8 <= second <= 12
