"""Verdicts and estimates, on stored results whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from experiments.datasets import SMALL_NAMES
from experiments.figures import style
from experiments.paths import ROOT
from experiments.report import compute, readme
from experiments.report.evidence import Evidence
from experiments.report.verdicts import Claim, Finding, Reading, judge
from experiments.runner import products, store
from experiments.runner.settings import for_workflow, results_folder
from experiments.runner.store import Result
from experiments.studies.paper.background import claims as claims_background
from experiments.studies.paper.background import tasks as background
from experiments.studies.paper.density import PAPER_SCORES, auto, published, rules
from experiments.studies.paper.density import claims as claims_density
from experiments.studies.paper.gaussian import claims as claims_gaussian
from experiments.studies.paper.gaussian import tasks as gaussian
from experiments.studies.paper.moons.claims import constants


def evidence(folder, scores=None, budget="laptop"):
    if scores is not None:
        (folder / "parts").mkdir(exist_ok=True)
        scores.to_parquet(folder / PAPER_SCORES, index=False)
    return Evidence(for_workflow("report", budget, results=str(folder)), folder)


def paper_scores():
    table = published.scores()
    return table.assign(accuracy_distinct=table["accuracy"], accuracy_distinct_alpha=0.9, seed=0)


def with_variants(scores):
    """The same scores under every reading."""
    twins = [scores.assign(method=scores["method"] + suffix) for suffix in ("_printed", "_wide")]
    return pd.concat([scores, *twins], ignore_index=True)


def verdicts(found):
    return [judge(claim, found).verdict.text for claim in claims_density.LEADS.values()]


def test_the_papers_own_scores_replicate_its_tests_unless_changed(tmp_path):
    scores = with_variants(paper_scores())
    assert verdicts(evidence(tmp_path, scores)) == ["replicated"] * 4
    assert verdicts(evidence(tmp_path, scores, "quick")) == ["inconclusive"] * 4
    assert verdicts(evidence(tmp_path, paper_scores())) == ["replicated, so far"] * 4
    thinned = scores.assign(note=scores["method"].map({"CNMF": "One rate."}))
    assert verdicts(evidence(tmp_path, thinned))[1:3] == ["replicated", "replicated, so far"]
    assert verdicts(evidence(tmp_path, paper_scores().iloc[100:])) == ["inconclusive"] * 4
    scores.loc[scores["method"].isin(["BM", "CNMF_wide"]), "accuracy_distinct"] = 1.0
    found = evidence(tmp_path, scores)
    assert verdicts(found)[:3] == ["not replicated", "replicated", "depends on the rank grid"]
    text = claims_density.lead([judge(claim, found) for claim in claims_density.LEADS.values()])
    assert "is not significant over BM" in text
    assert "over CNMF" in text.partition("only under some readings")[0]


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [
        (lambda reading: True, "replicated"),
        (lambda reading: False, "not replicated"),
        (lambda reading: None, "inconclusive"),
        (lambda reading: reading.rule == "printed" or None, "inconclusive"),
        (lambda reading: reading.rule == "printed", "depends on the weight rule"),
        (lambda reading: reading.constant > 1e-6, "depends on the constant"),
        (
            lambda reading: reading.rule == "printed" and reading.constant < 1e-6,
            "depends on the weight rule and the constant",
        ),
    ],
)
def test_a_verdict_names_just_the_readings_that_change_it(tmp_path, holds, verdict):
    claim = Claim(
        "", "", "", lambda _, reading: Finding("x", holds(reading)), ("rule", "constant"), constants
    )
    assert judge(claim, evidence(tmp_path)).verdict.text == verdict


def test_a_verdict_uses_the_splits_that_a_pair_shares_and_names_the_rest(tmp_path):
    first = with_variants(paper_scores())
    second = first[first["dataset"].isin(SMALL_NAMES)].assign(split=1)
    second.loc[second["method"].str.fullmatch("EMCP(_wide)?"), "accuracy_distinct"] = 1.0
    second.loc[second["method"] == "BM", "status"] = "missing"
    found = evidence(tmp_path, pd.concat([first, second]))
    bm, emcp = (judge(claims_density.LEADS[baseline], found) for baseline in ("BM", "EMCP"))
    assert bm.verdict.text == "replicated, so far"
    assert "0.776 against BM's 0.701" in bm.findings[Reading()].measurement
    assert bm.findings[Reading()].missing == "BM on split 1 of 28 datasets"
    assert emcp.verdict.text == "not replicated"
    assert "passes 1 of 1 time" in emcp.findings[Reading()].measurement


def test_the_rule_that_gave_the_published_scores_is_the_nearer():
    paper = paper_scores()
    printed = paper.assign(method=paper["method"] + "_printed", nll=paper["nll"] + 3)
    derived = paper.assign(nll=paper["nll"] + np.where(paper["method"] == "EMCP", 3, 2.5))
    found = rules.distances(pd.concat([derived, printed]), ["EMCPB", "E2MCPTTB"], "nll")
    np.testing.assert_allclose(found, [[0.5, 0]] * 33, atol=1e-9)


def test_auto_e2m_is_set_against_each_baseline_on_shared_splits():
    main = paper_scores().query("method == 'E2MCPTTB'")
    ours = main.assign(
        method="AutoE2M", nll=main["nll"] + np.where(main["dataset"] == "Monk", 0.25, -1)
    )
    unshared = ours.assign(split=1, nll=0.0)
    text = auto.lowest_nll(auto.density_baselines(pd.concat([main, ours, unshared])))
    assert "on 32 of 33 datasets" in text
    assert "0.250 nats, to E2MCPTTB on Monk" in text


@pytest.mark.parametrize(
    ("rows", "verdict"), [((0, 0), "depends on the weight rule"), ((0, 1), "not replicated")]
)
def test_the_background_must_help_both_structures(tmp_path, rows, verdict):
    settings = evidence(tmp_path).settings_of("background")
    for task in background.tasks(settings):
        floored = rows["Train" in task.stem] if "printed" in task.stem else 10
        fits = pd.DataFrame(
            {"status": "ok", "parameters": [1, 2], "validation_floored": [0, floored]}
        )
        store.save(task, results_folder(settings), Result(fits, {"rows": {"validation": 50}}))
    ruling = judge(claims_background.CLAIMS[0], evidence(tmp_path))
    assert ruling.verdict.text == verdict
    assert (
        "CP: up to 0.0% of the rows with it, and 20.0%"
        in ruling.findings[Reading("printed")].measurement
    )


@pytest.mark.parametrize(
    ("gain", "verdict"), [(0.2, "replicated"), (0.005, "inconclusive"), (-0.2, "not replicated")]
)
def test_a_verdict_follows_the_stored_fits(tmp_path, gain, verdict):
    settings = evidence(tmp_path).settings_of("gaussian")
    for draw, task in enumerate(gaussian.tasks(settings)):
        weight = 0.6 + gain + 0.01 * (draw - 2)
        fits = {"alpha": [1, 1, 0.5, 0.5], "weights": [0.6, 0.4, weight, 1 - weight]}
        table = pd.DataFrame(fits | {"means": [0, 4] * 2, "deviations": 0.1})
        store.save(task, results_folder(settings), Result(table, {}))
    assert judge(claims_gaussian.CLAIMS[0], evidence(tmp_path)).verdict.text == verdict


def test_the_readme_has_the_committed_findings():
    assert readme.README.read_text(encoding="utf-8") == readme.refreshed()


def test_the_committed_report_is_short_and_opens_with_a_figure():
    text = (ROOT / "results/reference/README.md").read_text(encoding="utf-8")
    assert len(text.split()) <= 3000
    assert len(text.partition("![")[0].split()) < 200


def test_the_committed_results_stay_small():
    files = [path for path in (ROOT / "results/reference").rglob("*") if path.is_file()]
    tracked = [path for path in files if "runs" not in path.parts[len(ROOT.parts) :]]
    assert 0 < len(tracked) < 1000, "Run python -m experiments.pack reference"
    assert sum(path.stat().st_size for path in tracked) < 50e6


def test_a_report_of_nothing_has_no_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "save", lambda *_: None)
    settings = for_workflow("report", "quick", results=str(tmp_path))
    settings["exp"]["miniature"] = False
    folder = results_folder(settings)
    items = products.all_items(settings.suite)
    for name in products.with_needs(["report"], items):
        products.make(items[name], folder)
    claims = pd.read_csv(folder / "tables/claims.csv")
    assert set(claims["Verdict"]) == {"inconclusive"}
    assert claims["Our measurement"].str.match("Runs are missing: .+").all()
    assert pd.read_csv(folder / "tables/full.csv")["mean"].isna().all()
    assert pd.read_csv(folder / "tables/job_times.csv")["estimated_seconds"].isna().all()


def test_greedy_scheduling():
    assert compute.wall_time([4, 1, 1, 3], cores=2) == 5
    assert compute.wall_time([4, 1, 1, 3], cores=88) == 4
