"""Verdicts and estimates, on stored results whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from experiments import background, density, gaussian, store
from experiments.datasets import SMALL_NAMES
from experiments.density import published
from experiments.paths import ROOT
from experiments.report import beyond, claims_density, claims_noise, compute, readme, rules
from experiments.report.evidence import Evidence
from experiments.report.files import write_report
from experiments.report.verdicts import EITHER, judge
from experiments.settings import for_workflow, results_folder
from experiments.store import Result
from experiments.weight_rules import RULES


def evidence(folder, scores=None, budget="laptop"):
    if scores is not None:
        scores.to_csv(folder / "scores.csv", index=False)
    return Evidence(for_workflow("report", budget, results=str(folder)), folder)


def paper_scores():
    table = published.scores()
    return table.assign(accuracy_distinct=table["accuracy"], accuracy_distinct_alpha=0.9, seed=0)


def verdicts(found):
    claims = [claim for claim in claims_density.CLAIMS if "significantly" in claim.text]
    return [judge(claim, found, "derived")[1].text for claim in claims]


def test_the_papers_own_scores_replicate_its_tests_unless_changed(tmp_path):
    scores = paper_scores()
    assert verdicts(evidence(tmp_path, scores)) == ["replicated"] * 4
    assert verdicts(evidence(tmp_path, scores, "quick")) == ["inconclusive"] * 4
    thinned = scores.assign(note=scores["method"].map({"CNMF": "One rate."}))
    assert verdicts(evidence(tmp_path, thinned))[1:3] == ["replicated", "replicated so far"]
    assert verdicts(evidence(tmp_path, scores.iloc[100:])) == ["inconclusive"] * 4
    scores.loc[scores["method"] == "BM", "accuracy_distinct"] = 1.0
    assert verdicts(evidence(tmp_path, scores))[:3] == ["not replicated", *["replicated"] * 2]


def test_a_verdict_uses_the_splits_that_a_pair_shares_and_names_the_rest(tmp_path):
    first = paper_scores()
    second = first[first["dataset"].isin(SMALL_NAMES)].assign(split=1)
    second.loc[second["method"] == "EMCP", "accuracy_distinct"] = 1.0
    second.loc[second["method"] == "BM", "status"] = "missing"
    found = evidence(tmp_path, pd.concat([first, second]))
    bm, emcp = (judge(claims_density.LEADS[rival], found, "derived") for rival in ("BM", "EMCP"))
    assert bm.verdict.text == "replicated so far"
    assert "0.776 against BM's 0.701" in bm.measurement
    assert bm.measurement.endswith("Runs are missing: BM on split 1 of 28 datasets.")
    assert emcp.verdict.text == "not replicated"
    assert "(2 splits on 28, 1 split on 5)" in emcp.measurement
    assert "passes on 1 of the 1 single split" in emcp.measurement


def test_the_rule_that_gave_the_published_scores_is_the_nearer():
    paper = paper_scores()
    printed = paper.assign(method=paper["method"] + "_printed", nll=paper["nll"] + 3)
    derived = paper.assign(nll=paper["nll"] + np.where(paper["method"] == "EMCP", 3, 2.5))
    found = rules.distances(pd.concat([derived, printed]), ["EMCPB", "E2MCPTTB"], "nll")
    np.testing.assert_allclose(found, [[0.5, 0]] * 33, atol=1e-9)


def test_auto_e2m_is_set_against_each_rival_on_shared_splits():
    main = paper_scores().query("method == 'E2MCPTTB'")
    auto = main.assign(
        method="AutoE2M", nll=main["nll"] + np.where(main["dataset"] == "Monk", 0.25, -1)
    )
    unshared = auto.assign(split=1, nll=0.0)
    text = beyond.lowest_nll(pd.concat([main, auto, unshared]))
    assert "on 32 of 33 datasets" in text and "share (1)" in text
    assert "0.250 nats, to E2MCPTTB on Monk" in text


@pytest.mark.parametrize(
    ("climbs", "verdict"),
    [((1, 1), "replicated"), ((1, 9), "inconclusive"), ((9, 9), "not replicated")],
)
def test_an_open_verdict_names_what_the_paper_omits(tmp_path, climbs, verdict):
    settings = evidence(tmp_path).settings_of("background")
    for task in background.tasks(settings):
        climb = climbs["Train" in task.stem] if "printed" in task.stem else 10
        fits = {"status": "ok", "parameters": [1, 2], "validation_nll": [7, 7 + climb]}
        store.save(task, results_folder(settings), Result(pd.DataFrame(fits), {}))
    derived, printed = (judge(claims_noise.BACKGROUND, evidence(tmp_path), rule) for rule in RULES)
    assert (derived.verdict.text, printed.verdict.text) == ("not replicated", verdict)
    assert ("depends on the structure" in printed.measurement) == (verdict == "inconclusive")


@pytest.mark.parametrize(("weight", "verdict"), [(0.9, "replicated"), (0.62, "not replicated")])
def test_a_verdict_follows_the_stored_fits(tmp_path, weight, verdict):
    settings = evidence(tmp_path).settings_of("gaussian")
    fits = {"alpha": [1, 1, 0.5, 0.5], "weights": [0.6, 0.4, weight, 1 - weight]}
    table = pd.DataFrame(fits | {"means": [0, 4] * 2, "deviations": 0.1})
    store.save(gaussian.tasks(settings)[0], results_folder(settings), Result(table, {}))
    assert judge(claims_noise.CLAIMS[-1], evidence(tmp_path), EITHER).verdict.text == verdict


def test_the_readme_has_the_committed_findings():
    assert readme.README.read_text(encoding="utf-8") == readme.refreshed()


def test_the_committed_results_stay_small():
    files = [path for path in (ROOT / "results/laptop").rglob("*") if path.is_file()]
    tracked = [path for path in files if "runs" not in path.parts[len(ROOT.parts) :]]
    assert 0 < len(tracked) < 1000, "Run python -m experiments.pack laptop"
    assert sum(path.stat().st_size for path in tracked) < 50e6


def test_a_report_of_nothing_has_no_verdict(tmp_path):
    settings = for_workflow("report", "quick", results=str(tmp_path))
    settings["exp"]["miniature"] = False
    folder = results_folder(settings)
    density.summarise(Evidence(settings, folder).settings_of("density"), folder)
    write_report(settings, folder)
    claims = pd.read_csv(folder / "tables/claims.csv")
    assert set(claims["Verdict"]) == {"inconclusive"}
    assert claims["Our measurement"].str.match("Runs are missing: .+").all()
    assert pd.read_csv(folder / "tables/full.csv")["mean"].isna().all()
    assert pd.read_csv(folder / "tables/job_times.csv")["estimated_seconds"].isna().all()


def test_greedy_scheduling():
    assert compute.wall_time([4, 1, 1, 3], cores=2) == 5
    assert compute.wall_time([4, 1, 1, 3], cores=88) == 4


def test_the_flow_is_scaled_by_epochs_and_layers():
    small = compute.fit_work({"epochs": 500, "n_layers": 1, "hidden_units": 20})
    large = compute.fit_work({"epochs": 2000, "n_layers": 4, "hidden_units": 80})
    assert large / small == 4 * 4
