"""Optimisation on a colour image: E²M against gradient optimisers on the same mixture."""

import base64
import io
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from baselines.variants import m_step_of, structures_of
from experiments.datasets import load_image
from experiments.harness.variants import ORIGINAL, variants
from experiments.harness.weight_rules import RULES, rule_argument, under
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import Check, check_of
from experiments.seeds import derive_seed

OPTIMIZER_NAMES = {
    "e2m": "E²M",
    "sgd": "SGD",
    "rmsprop": "RMSprop",
    "adagrad": "Adagrad",
    "adam": "Adam",
    "e2m_printed": "E²M, printed rule",
}
E2M_RULES = {under(rule, "e2m"): rule for rule in RULES}
# A curve is stored at this many iterations at most, evenly spaced on a log scale.
_CURVE_POINTS = 200
_STEPS_A_MINUTE = 5000  # on a slow core, for a job's time limit


class Run(NamedTuple):
    objective: np.ndarray  # after 0, 1, … iterations
    seconds: np.ndarray
    diverged: bool
    tensor: np.ndarray


def tasks(settings: Settings) -> list[Task]:
    # The sweep passes through the main study's α, and shares its runs there.
    distinct = {task.name: task for task in studies(settings).values()}
    return [original(settings), *distinct.values()]


def with_variants(settings: Settings) -> list[Task]:
    return list(
        {x.name: x for x in [*tasks(settings), *beside_variants(settings).values()]}.values()
    )


def beside_variants(settings: Settings) -> dict[str, Task]:
    """Return the main study's run of E²M, and the same with each variant's changes."""
    task = studies(settings)["main", settings["exp"]["alpha"], "e2m"]
    return {ORIGINAL: task} | {
        name: replace(task, arguments=task.arguments | changes, stem=f"sipi/{name}", method=name)
        for name, changes in variants(settings).items()
    }


def original(settings: Settings) -> Task:
    """Return the task that keeps a picture of the image, so that a redraw needs no data."""
    job = "all" if settings["exp"]["one_job"] else "original"
    return Task(f"{__name__}.picture", {"image": settings["exp"]["image"]}, "sipi/image", job)


def studies(settings: Settings) -> dict[tuple[str, float, str], Task]:
    """Return the task of each study ("main", "sweep" or "tucker"), α and optimiser."""
    exp = settings["exp"]
    mixture = [["cp", exp["cp_rank"]], ["tt", exp["tt_rank"]], ["background", None]]
    plans = [("main", exp["alpha"], mixture, exp, exp["tuning"])]
    if settings["whole"]:
        larger = [*mixture, ["tucker", exp["tucker"]["rank"]]]
        for alpha in exp["sweep"]["alphas"]:
            plans.append(("sweep", alpha, mixture, exp["sweep"], exp["sweep"]))
            plans.append(("tucker", alpha, larger, exp["tucker"], exp["tucker"]))
    elif unrated := [name for name in exp["optimizers"] if name not in exp["rates"]]:
        raise ValueError(f"exp.rates has no learning rate for the optimiser {unrated[0]!r}.")
    found = {}
    for study, alpha, structures, length, tuning in plans:
        size = {key: length[key] for key in ("starts", "iterations")}
        for optimizer in [*E2M_RULES, *exp["optimizers"]]:
            arguments = {"image": exp["image"], "structures": structures, "alpha": alpha, **size}
            if optimizer in E2M_RULES:
                function = "fit_e2m"
                arguments["keep_image"] = (study, optimizer) == ("main", "e2m")
                arguments |= rule_argument(E2M_RULES[optimizer])
            else:
                function = "fit_gradient"
                arguments["optimizer"] = optimizer
                arguments["learning_rates"] = (
                    exp["learning_rates"] if settings["whole"] else [exp["rates"][optimizer]]
                )
                arguments["tuning"] = {key: min(size[key], tuning[key]) for key in size}
            job = "all" if exp["one_job"] else f"{study}-{alpha}-{optimizer}"
            found[study, alpha, optimizer] = Task(
                f"{__name__}.{function}",
                arguments,
                f"sipi/{optimizer}",
                job,
                revision(exp),
                steps(arguments) / _STEPS_A_MINUTE,
                _check(function, optimizer),
            )
    if settings["whole"] or settings["force"]:
        return found
    return {key: _or_searched(task, settings) for key, task in found.items()}


def _or_searched(task: Task, settings: Settings) -> Task:
    """Return the search over rates in place of `task`, if it is stored and chose the same rate.

    Its final runs are then the very runs that `task` would make.
    """
    if not (rates := task.arguments.get("learning_rates")) or settings.store.has(task):
        return task
    every_rate = {"learning_rates": settings["exp"]["learning_rates"]}
    search = replace(task, arguments=task.arguments | every_rate)
    return search if (settings.store.facts(search) or {}).get("learning_rate") == rates[0] else task


def _check(function: str, optimizer: str) -> Check:
    mixture = [["cp", 2], ["tt", [2, 2]], ["tucker", [2, 2, 2]], ["background", None]]
    size = {"starts": 1, "iterations": 5}
    tried: dict[str, Any] = {"image": "sample", "structures": mixture, "alpha": 0.7, **size}
    if optimizer in E2M_RULES:
        tried |= {"keep_image": False, "weight_rule": E2M_RULES[optimizer]}
    else:
        tried |= {"optimizer": optimizer, "learning_rates": [0.1], "tuning": size}
    tolerance = 1e-5 if optimizer in E2M_RULES else 1e-3  # in double and in single precision
    return check_of(f"{__name__}.{function}", f"{optimizer} on an image", tolerance, **tried)


def steps(arguments: dict[str, Any]) -> int:
    """Return how many iterations a task with these `arguments` makes in all."""
    final = arguments["starts"] * arguments["iterations"]
    if not (tuning := arguments.get("tuning")):
        return final
    trials = tuning["starts"] * tuning["iterations"]
    reused = trials if tuning["iterations"] == arguments["iterations"] else 0
    return len(arguments["learning_rates"]) * trials + final - reused


def picture(*, image: str) -> Result:
    """Store a JPEG of the image. It is for looking at, and is too coarse to serve as data."""
    import PIL.Image

    pixels, facts = _load(image, 1, 1)
    encoded = io.BytesIO()
    PIL.Image.fromarray(np.array(_levels(pixels), np.uint8)).save(encoded, "JPEG", quality=90)
    return Result(pd.DataFrame({"jpeg": [base64.b64encode(encoded.getvalue()).decode()]}), facts)


def fit_e2m(
    *,
    image: str,
    structures: list,
    alpha: float,
    starts: int,
    iterations: int,
    keep_image: bool,
    weight_rule: str = "derived",
    **changes: Any,
) -> Result:
    """Run E²M from each start. With `keep_image`, store the best start's reconstruction."""
    pixels, facts = _load(image, starts, iterations)
    fit = partial(_run_e2m, pixels, structures, alpha, weight_rule, **changes)
    fit(iterations=2, seed=0)  # Keeps compilation out of the timings.
    runs = {
        ("final", None, start): fit(iterations=iterations, seed=_seed(image, alpha, start))
        for start in range(starts)
    }
    if keep_image:
        best = min(runs.values(), key=lambda run: run.objective[-1]).tensor * pixels.sum()
        facts["reconstruction"] = _levels(best)
        facts["error"] = _levels(np.abs(best - pixels).mean(axis=-1))
    return _result(runs, facts)


def fit_gradient(
    *,
    image: str,
    structures: list,
    alpha: float,
    starts: int,
    iterations: int,
    optimizer: str,
    learning_rates: list[float],
    tuning: dict[str, int],
) -> Result:
    """Try every rate on the `tuning` runs, then run every start at the best rate."""
    from baselines.gradient import fit_softmax_mixture

    pixels, facts = _load(image, starts, iterations)
    fit = partial(fit_softmax_mixture, pixels, structures, alpha=alpha, optimizer=optimizer)
    fit(learning_rate=learning_rates[0], steps=2, seed=0)  # Keeps torch's imports out too.

    def run(rate: float, start: int, steps: int) -> Run:
        done = fit(learning_rate=rate, steps=steps, seed=_seed(image, alpha, start))
        return Run(done.objective, done.seconds, done.diverged, done.tensor)

    runs: dict[tuple[str, Any, int], Run] = {}
    reached = {}
    for rate in learning_rates:
        trials = [run(rate, start, tuning["iterations"]) for start in range(tuning["starts"])]
        runs |= {("tuning", rate, start): trial for start, trial in enumerate(trials)}
        if not any(trial.diverged for trial in trials):
            reached[rate] = np.mean([trial.objective[-1] for trial in trials])
    best = min(reached, key=reached.__getitem__, default=None)
    if best is not None:
        for start in range(starts):
            done = runs.get(("tuning", best, start)) if tuning["iterations"] == iterations else None
            runs["final", best, start] = done or run(best, start, iterations)
    return _result(runs, facts | {"learning_rate": best})


def _run_e2m(
    pixels: np.ndarray,
    structures: list,
    alpha: float,
    weight_rule: str,
    *,
    iterations: int,
    seed: int,
    accelerate: bool = False,
    structure: Any = None,
    m_step: Any = None,
) -> Run:
    from e2m import CP, E2M, TT, Background, Tucker

    kinds: dict[str, Callable[..., Any]] = {"cp": CP, "tt": TT, "tucker": Tucker}
    components = [
        Background() if kind == "background" else kinds[kind](rank) for kind, rank in structures
    ]
    step = m_step_of(m_step)
    model = E2M(
        [*components, *structures_of(structure)],
        m_step=step and _without_penalty(step),
        alpha=alpha,
        accelerate=accelerate,
        weight_rule=weight_rule,
        max_iter=iterations,
        tol=0.0,
        random_state=seed,
    )
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # Every run is meant to reach its cap.
        model.fit_tensor(pixels)
    # Every plain iteration does the same work. With momentum, this is their mean.
    seconds = np.linspace(0, time.process_time() - start, len(model.objective_))
    return Run(np.asarray(model.objective_), seconds, False, model.to_tensor())


def _without_penalty(step: Any) -> Any:
    """Hide a step's `penalty`, so that every curve shows the same objective."""
    return partial(step)


def _load(image: str, starts: int, iterations: int) -> tuple[np.ndarray, dict[str, Any]]:
    if min(starts, iterations) < 1:
        raise ValueError(f"starts and iterations must be positive, not {starts} and {iterations}.")
    loaded = load_image(image)
    facts = {"label": loaded.label, "fingerprint": loaded.fingerprint, "source": loaded.source}
    return loaded.pixels, facts


def _seed(image: str, alpha: float, start: int) -> int:
    return derive_seed("sipi", image, alpha, start)


def _levels(intensities: np.ndarray) -> list:
    return np.clip(intensities * 255, 0, 255).round().astype(int).tolist()


def _result(runs: dict[tuple[str, Any, int], Run], facts: dict[str, Any]) -> Result:
    """Thin each curve, and summarise it from all of its steps."""
    curves, summaries = [], []
    for (stage, rate, start), run in runs.items():
        names = {"stage": stage, "learning_rate": rate, "start": start}
        steps = len(run.objective) - 1
        decrease = -np.diff(run.objective, prepend=np.nan)
        kept = np.unique(np.geomspace(1, steps + 1, _CURVE_POINTS).round().astype(int)) - 1
        curve = {
            "diverged": run.diverged,
            "iteration": kept,
            "objective": _significant(run.objective[kept], 6),
            "decrease": _significant(decrease[kept], 3),
            "seconds": _significant(run.seconds[kept], 3),
        }
        curves.append(pd.DataFrame(names | curve))
        summary = {
            "diverged": run.diverged,
            "iterations": steps,
            "objective": float(run.objective[-1]),
            "largest_rise": float(np.diff(run.objective).max(initial=0.0)),
            "seconds": round(float(run.seconds[-1]), 3),
        }
        summaries.append(names | summary)
    return Result(pd.concat(curves, ignore_index=True), facts | {"runs": summaries})


def _significant(values: np.ndarray, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
