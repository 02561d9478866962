"""A run with a dead host, a damaged fit, a long job or a kill."""

import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from experiments.paths import ROOT
from tests.workflow import helpers

# As sitecustomize.py, this moves Votes to a local server. The run is offline, and only the last
# line lets a fetch out, so that a fault here can never reach a real host.
REDIRECT = """
import dataclasses, os, sys
if "experiments.runner.fetch" in sys.orig_argv:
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
    return helpers.snakemake(
        folder, "results/quick/scores.csv", config=config, status=1, **variables
    )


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
    output = snakemake(tmp_path, "datasets=Monk,Votes", "methods=HMM,EMCP", **local)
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
    output = snakemake(tmp_path, "datasets=Monk,BalanceScale", "methods=HMM")
    assert output.count(f"{fit.name} is damaged") == output.count("split0.tar.xz is damaged") == 1
    assert "Traceback" not in output
    scores = pd.read_csv(tmp_path / "results/quick/scores.csv").query("status == 'ok'")
    assert set(scores["dataset"] + " " + scores["method"]) == {"Monk EMCP", "BalanceScale HMM"}


SLOW = """
import os, signal, numpy as np

class Slow:
    def __init__(self, *, seed, step):
        self.step = step

    def fit(self, codes, counts, levels):
        self.levels = levels
        if len(levels) == 7:  # Monk, and not the tiny table of the check
            print(self.step, file=open("fitted.txt", "a"))
            if self.step == 3 and os.path.exists("kill"):
                os.remove("kill")
                os.killpg(0, signal.SIGKILL)

    def score_samples(self, codes):
        return np.full(len(codes), -np.log(self.levels).sum())
"""


def test_a_killed_run_loses_only_the_block_under_way(tmp_path):
    config = "name: Slow\nestimator: slow.Slow\ndeterministic: true\n"
    config += "grid: {step: [1, 2, 3, 4]}\nblock_by: [step]"
    helpers.write(tmp_path, {"slow.py": SLOW, "conf/method/Slow.yaml": config, "kill": ""})
    words = helpers.snakemake_words(
        "results/quick/scores.csv", config=["methods=Slow", "datasets=Monk"]
    )
    command = [sys.executable, "-m", *words]
    killed = subprocess.run(command, cwd=tmp_path, process_group=0, capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    helpers.python(tmp_path, *words)
    assert (tmp_path / "fitted.txt").read_text().split() == ["1", "2", "3", "3", "4"]


def test_a_clusters_job_follows_its_order_and_plans_nothing(tmp_path):
    """The executor starts Snakemake again for each job, with these flags."""
    flow = helpers.workflow(
        budget="quick", results=str(tmp_path / "results"), experiments="gaussian"
    )
    flow.logs = tmp_path / "logs/quick"
    (output,) = (name for name in flow.targets() if "/fits/" in name)
    flow.start([output])
    helpers.write(tmp_path, {"conf/method/Broken.yaml": "a: ["})
    task = output.partition("/fits/")[2].removesuffix(".csv.gz")
    remote = ["--mode", "remote", "--target-jobs", f"fit:task={task}", "--allowed-rules", "fit"]
    helpers.snakemake(tmp_path, *remote, "--force", "--no-hooks")
    assert len(list(tmp_path.glob("results/quick/fits/gaussian/*"))) == 2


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
