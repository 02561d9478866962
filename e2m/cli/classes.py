"""`e2m classes`."""

import shutil
import sys
import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli import classes_table
from e2m.cli.answers import Answers
from e2m.cli.arguments import UsageError
from e2m.cli.classes_table import Responses
from e2m.cli.inputs import table_of
from e2m.cli.paths import check_output
from e2m.data.notices import counted, notice
from e2m.estimators.lca import Comparison, LatentClassAnalysis, report
from e2m.io.tables.writer import format_of, open_output


def run(arguments: Namespace) -> None:
    _check_outputs(arguments)
    title = "Latent classes" + (
        "" if arguments.table == "-" else f" in {Path(arguments.table).name}"
    )
    with tempfile.TemporaryDirectory(prefix="e2m-") as folder:
        if arguments.table == "-" or Path(arguments.table).is_fifo():  # it is read twice
            arguments.table = _copied(arguments.table, Path(folder, "table"))
        with table_of(arguments) as table:
            responses = classes_table.read(table, arguments)
        used = _rows_to_fit(responses, arguments.complete_rows)
        comparison, outcomes = _compare(used, arguments), []
        model = comparison.best
        try:
            if used.outcomes is not None:
                means = model.outcomes(
                    _known_levels(used.items, model), used.outcomes, used.weights
                )
                outcomes.append(report.outcome_section(means))
            if arguments.html is not None:
                from e2m.cli.page import classes_page

                _write(arguments.html, classes_page(title, comparison, outcomes).encode())
            if arguments.save is not None or arguments.output is not None:
                preparation = replace(responses.preparation, rows=None)
                classes_table.fitted_preparation(preparation, model).store(model)
                model.save(saved := Path(folder, "model"))
                if arguments.save is not None:
                    _write(arguments.save, saved.read_bytes())
                if arguments.output is not None:
                    _write_rows(arguments, saved, responses)
        finally:  # the fit may have taken long, so it is shown whatever else fails
            _print(arguments, comparison, outcomes)


def _check_outputs(arguments: Namespace) -> None:
    """`main` has checked -o. A page is checked as that of `show`, and a model as that of `fit`."""
    for command, output in [("show", arguments.html), ("fit", arguments.save)]:
        check_output(Namespace(command=command, output=output, table=arguments.table))
    outputs = [x for x in (arguments.output, arguments.html, arguments.save) if x is not None]
    if len({Path(name).resolve() for name in outputs}) < len(outputs):
        raise UsageError("-o, --html and --save must name different files.")
    if arguments.output is not None:
        format_of(arguments.output)


def _copied(name: str, copy: Path) -> str:
    with (
        sys.stdin.buffer if name == "-" else Path(name).open("rb") as source,
        copy.open("wb") as file,
    ):
        shutil.copyfileobj(source, file)
    return str(copy)


def _rows_to_fit(responses: Responses, complete_only: bool) -> Responses:
    complete = responses.items.notna().all(axis=1)
    if not complete_only or complete.all():
        return responses
    if not complete.any():
        raise ValueError("No row has every item, so --complete-rows leaves none.")
    notice(f"Left out {counted(int((~complete).sum()), 'row')} with a missing item.")
    parts = {name: x[complete] for name, x in vars(responses).items() if hasattr(x, "loc")}
    return replace(responses, **parts)


def _compare(responses: Responses, arguments: Namespace) -> Comparison:
    verbose = sys.stderr.isatty() and not arguments.quiet
    comparison = LatentClassAnalysis.compare(
        responses.items,
        arguments.classes,
        responses.covariates,
        responses.weights,
        n_test_samples=arguments.test_samples,
        verbose=verbose,
        n_init=arguments.n_init,
        max_iter=arguments.max_iter,
        alpha=arguments.alpha,
        weight_kind=arguments.weight_kind,
        random_state=arguments.seed,
    )
    if arguments.bootstrap:  # the same seed gives the same fit again
        model = comparison.best.set_params(n_bootstrap=arguments.bootstrap, verbose=verbose)
        model.fit(responses.items, responses.covariates, responses.weights).set_params(
            verbose=False
        )
    if len(arguments.classes) > 1 and comparison.best.n_classes == arguments.classes[-1]:
        notice("The largest number of classes has the lowest BIC; more may fit better still.")
    return comparison


def _known_levels(frame: pd.DataFrame, model: LatentClassAnalysis) -> pd.DataFrame:
    """Blank the labels of items or covariates that only rows left out of the fit have."""
    levels = dict(zip(model.columns_, model.categories_, strict=True)) | model.covariates_
    return frame.apply(lambda x: x if levels[x.name] is None else x.where(x.isin(levels[x.name])))


def _write_rows(arguments: Namespace, saved: Path, responses: Responses) -> None:
    stored = {"missing": None, "missing_in": None}  # the model holds them
    query = Answers(Namespace(**vars(arguments) | stored, model=saved, unknown="missing"))
    model, covariates = query.model, responses.covariates
    covariates = None if covariates is None else _known_levels(covariates, model)

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        # A row that was not fitted may be impossible in every class, and then has none.
        possible = np.isfinite(model.score_samples(rows))
        values = np.zeros((len(rows), model.n_classes))
        if len(rows := rows[possible]):
            given = None if covariates is None else covariates.loc[rows.index]
            values[possible] = model.predict_proba(rows, given)
        return [pa.array(x, mask=~possible) for x in (values.argmax(axis=1), *values.T)]

    query.answer(["class", *(f"p(class={k})" for k in range(model.n_classes))], compute)


def _write(name: str, contents: bytes) -> None:
    with open_output(name) as file:
        file.write(contents)


def _print(arguments: Namespace, comparison: Comparison, outcomes: list[report.Section]) -> None:
    sections = [comparison.section()] if len(comparison.models) > 1 else []
    text = report.as_text([*sections, *report.model_sections(comparison.best, outcomes)]) + "\n"
    if "-" in (arguments.output, arguments.html, arguments.save):
        sys.stderr.write(text)
    else:
        _write("-", text.encode())
