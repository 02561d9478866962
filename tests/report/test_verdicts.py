"""Verdicts and estimates, on stored results whose answers are known."""

import pandas as pd
import pytest

from experiments import density, gaussian, store
from experiments.density import published
from experiments.report import beyond, claims_density, claims_noise, compute
from experiments.report.evidence import Evidence
from experiments.report.files import write_report
from experiments.report.verdicts import judge
from experiments.settings import for_workflow, results_folder
from experiments.store import Result


def evidence(folder, scores=None, budget="laptop"):
    if scores is not None:
        scores.to_csv(folder / "scores.csv", index=False)
    return Evidence(for_workflow("report", budget, results=str(folder)), folder)


def paper_scores():
    table = published.scores()
    return table.assign(accuracy_distinct=table["accuracy"], accuracy_distinct_alpha=0.9, seed=0)


def verdicts(found):
    claims = [claim for claim in claims_density.CLAIMS if "significantly" in claim.text]
    return [judge(claim, found)[1].text for claim in claims]


def test_the_papers_own_scores_replicate_its_tests_unless_changed(tmp_path):
    scores = paper_scores()
    assert verdicts(evidence(tmp_path, scores)) == ["replicated"] * 4
    assert verdicts(evidence(tmp_path, scores, "quick")) == ["inconclusive"] * 4
    assert verdicts(evidence(tmp_path, scores.iloc[1:])) == ["inconclusive"] * 4
    thinned = scores.assign(note=scores["method"].map({"CNMF": "One rate."}))
    assert verdicts(evidence(tmp_path, thinned))[1:3] == ["replicated", "inconclusive"]
    scores.loc[scores["method"] == "BM", "accuracy_distinct"] = 1.0
    assert verdicts(evidence(tmp_path, scores))[:3] == ["not replicated", *["replicated"] * 2]


@pytest.mark.parametrize(
    ("gain", "seconds", "met"), [(0.41, 9, [True, True]), (0.39, 11, [False, False])]
)
def test_the_targets_of_auto_e2m(tmp_path, gain, seconds, met):
    main = paper_scores().query("method == 'E2MCPTTB'").assign(cpu_seconds=100)
    auto = main.assign(method="AutoE2M", nll=main["nll"] - gain, cpu_seconds=seconds)
    found = evidence(tmp_path, pd.concat([main, auto]))
    nll, _, time = beyond.TARGETS.values()
    assert [nll(found).holds, time(found).holds] == met


@pytest.mark.parametrize(
    ("weight", "verdict"), [(0.9, "replicated"), (0.62, "inconclusive"), (0.5, "not replicated")]
)
def test_a_verdict_follows_the_stored_fits(tmp_path, weight, verdict):
    settings = evidence(tmp_path).settings_of("gaussian")
    fits = {"alpha": [1, 1, 0.5, 0.5], "weights": [0.6, 0.4, weight, 1 - weight]}
    table = pd.DataFrame(fits | {"means": [0, 4] * 2, "deviations": 0.1})
    store.save(gaussian.tasks(settings)[0], results_folder(settings), Result(table, {}))
    assert judge(claims_noise.CLAIMS[-1], evidence(tmp_path))[1].text == verdict


def test_a_report_of_nothing_has_no_verdict(tmp_path):
    settings = for_workflow("report", "quick", results=str(tmp_path))
    settings["exp"]["miniature"] = False
    folder = results_folder(settings)
    density.summarise(Evidence(settings, folder).settings_of("density"), folder)
    write_report(settings, folder)
    claims = pd.read_csv(folder / "tables/claims.csv")
    assert set(claims["Verdict"]) == {"inconclusive"}
    assert set(claims["Our measurement"]) == {"Runs are missing."}
    assert pd.read_csv(folder / "tables/full.csv")["mean"].isna().all()
    assert pd.read_csv(folder / "tables/job_times.csv")["estimated_seconds"].isna().all()


def test_greedy_scheduling():
    assert compute.wall_time([4, 1, 1, 3], cores=2) == 5
    assert compute.wall_time([4, 1, 1, 3], cores=88) == 4


def test_the_flow_is_scaled_by_epochs_and_layers():
    small = compute.fit_work({"epochs": 500, "n_layers": 1, "hidden_units": 20})
    large = compute.fit_work({"epochs": 2000, "n_layers": 4, "hidden_units": 80})
    assert large / small == 4 * 4
