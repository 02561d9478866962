"""A run with a dead host, a damaged fit, a long job or a kill."""

import os
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from experiments import jobs
from experiments.paths import ROOT
from experiments.workflow import Plan

# As sitecustomize.py, this moves Votes to a local server. The run is offline, and only the last
# line lets a fetch out, so that a fault here can never reach a real host.
REDIRECT = """
import dataclasses, os, sys
if "experiments.fetch" in sys.orig_argv:
    from experiments.datasets import catalogue, network, tables
    files = tuple(dataclasses.replace(file, copies=()) for file in catalogue()["Votes"].files)
    votes = dataclasses.replace(catalogue()["Votes"], url="{}", client=None, files=files)
    tables.catalogue = lambda: dict(catalogue(), Votes=votes)
    network.RETRY_PAUSES_SECONDS = (0, 0)

    def loopback_only(event, arguments):
        assert event != "socket.getaddrinfo" or arguments[0] == "127.0.0.1"

    sys.addaudithook(loopback_only)
    del os.environ["E2M_OFFLINE"]
"""


def snakemake(folder, *config, **variables):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2"]
    variables = {"E2M_DATA_CACHE": str(folder / "cache"), "E2M_DATA_MIRROR": "", **variables}
    done = subprocess.run(
        [*command, "--config", "budget=quick", *config],
        cwd=folder,
        env=os.environ | variables | {"E2M_OFFLINE": "1"},
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stdout + done.stderr


@pytest.fixture
def dead_host():
    requests = []

    class Unavailable(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(503)

    with HTTPServer(("127.0.0.1", 0), Unavailable) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/votes.zip", requests
        server.shutdown()


def test_a_dead_host_and_then_a_damaged_fit_are_each_explained_once(tmp_path, dead_host):
    url, requests = dead_host
    (tmp_path / "sitecustomize.py").write_text(REDIRECT.format(url))
    local = {"no_proxy": "127.0.0.1", "PYTHONPATH": f"{tmp_path}:{ROOT}"}
    status, output = snakemake(tmp_path, "datasets=Monk,Votes", "methods=HMM,EMCP", **local)
    assert status == 1, output
    assert len(requests) == 3
    assert output.count("Cannot load Votes") == output.count("set E2M_DATA_MIRROR") == 1
    scores = pd.read_csv(tmp_path / "results/quick/scores.csv").query("status == 'ok'")
    assert set(zip(scores["dataset"], scores["method"], strict=True)) == {
        ("Monk", "HMM"),
        ("Monk", "EMCP"),
    }

    (fit,) = tmp_path.glob("results/quick/fits/density/Monk/split0/HMM-*")
    fit.write_bytes(fit.read_bytes()[:-20])
    (tmp_path / "results/quick/fits/density/BalanceScale").mkdir()
    (tmp_path / "results/quick/fits/density/BalanceScale/split0.tar.xz").write_bytes(b"half")
    status, output = snakemake(tmp_path, "datasets=Monk,BalanceScale", "methods=HMM")
    assert status == 1
    assert output.count(f"{fit.name} is damaged") == output.count("split0.tar.xz is damaged") == 1
    assert "Traceback" not in output
    scores = pd.read_csv(tmp_path / "results/quick/scores.csv").query("status == 'ok'")
    assert set(scores["dataset"] + " " + scores["method"]) == {"Monk EMCP", "BalanceScale HMM"}


def test_a_long_job_gets_its_tasks_from_a_file(tmp_path, monkeypatch):
    config = {
        "budget": "laptop",
        "datasets": "Monk",
        "splits": 20,
        "reuse": False,
        "methods": "E2MCPB,E2MCPTTB,E2MTTB",
    }
    Plan(config | {"results": str(tmp_path)}).write_inputs(tmp_path)
    (listed,) = tmp_path.glob("density/*.json")
    assert listed.stat().st_size > 2**17  # Linux's limit for one argument
    ran = []
    monkeypatch.setattr(jobs, "run_task", lambda task, folder: ran.append(task.name))
    jobs.main(str(tmp_path), str(listed))
    assert len(set(ran)) == 20 * 3 * 7


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_stopping_the_supervisor_stops_all_that_it_started(stop):
    # Like Snakemake, the child would sit out a SIGTERM. Its own child holds the pipe open.
    job = "import time; print('started', flush=True); time.sleep(60)"
    child = (
        "import signal, subprocess, sys; signal.signal(signal.SIGTERM, signal.SIG_IGN); "
        f"subprocess.call([sys.executable, '-c', {job!r}])"
    )
    code = "import sys; from e2m.cli.reproduce import supervise; sys.exit(supervise(sys.argv[1:]))"
    command = [sys.executable, "-c", code, sys.executable, "-c", child]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as supervisor:
        assert supervisor.stdout.readline() == b"started\n"
        supervisor.send_signal(stop)
        supervisor.communicate(timeout=30)
    assert supervisor.returncode == 128 + stop
