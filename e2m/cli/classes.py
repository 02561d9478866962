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
from e2m.lca import Comparison, LatentClassAnalysis, report
from e2m.tables.writer import format_of, open_output
from e2m.utils.notices import counted, notice


def run(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if arguments.class_names and len(arguments.class_names) not in arguments.classes:
        raise UsageError("--class-names needs as many names as one of the numbers in --classes.")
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
            _finish(model, used, arguments)
            if used.outcomes is not None:
                items, covariates = (_known_levels(x, model) for x in (used.items, used.covariates))
                means = model.outcomes(items, used.outcomes, used.weights, covariates=covariates)
                outcomes.append(report.outcome_section(model, means))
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
    comparison = LatentClassAnalysis.compare(
        responses.items,
        arguments.classes,
        responses.covariates,
        responses.weights,
        n_test_samples=arguments.test_samples,
        verbose=_shows_progress(arguments),
        n_init=arguments.n_init,
        max_iter=arguments.max_iter,
        alpha=arguments.alpha,
        weight_kind=arguments.weight_kind,
        standard_errors=arguments.standard_errors,
        random_state=arguments.seed,
    )
    if len(arguments.classes) > 1 and comparison.best.n_classes == arguments.classes[-1]:
        notice("The largest number of classes has the lowest BIC; more may fit better still.")
    return comparison


def _shows_progress(arguments: Namespace) -> bool:
    return sys.stderr.isatty() and not arguments.quiet


def _finish(model: LatentClassAnalysis, responses: Responses, arguments: Namespace) -> None:
    """Fit the chosen model again, with the options that are for it alone. The seed is the same."""
    names, reference = arguments.class_names, arguments.reference_class or 0
    if not (names or reference or arguments.bootstrap):
        return
    if reference not in (names or ()) and str(reference).isdecimal():
        reference = int(reference)
    model.set_params(class_names=names, reference_class=reference, n_bootstrap=arguments.bootstrap)
    model.set_params(verbose=_shows_progress(arguments))
    model.fit(responses.items, sample_weight=responses.weights, covariates=responses.covariates)
    model.set_params(verbose=False)


def _known_levels(frame: pd.DataFrame | None, model: LatentClassAnalysis) -> pd.DataFrame | None:
    """Blank the labels of items or covariates that only rows left out of the fit have."""
    if frame is None:
        return None
    levels = dict(zip(model.columns_, model.categories_, strict=True)) | model.covariates_
    return frame.apply(lambda x: x if levels[x.name] is None else x.where(x.isin(levels[x.name])))


def _write_rows(arguments: Namespace, saved: Path, responses: Responses) -> None:
    stored = {"missing": None, "missing_in": None}  # the model holds them
    answers = Answers(Namespace(**vars(arguments) | stored, model=saved, unknown="missing"))
    model = answers.model
    covariates = _known_levels(responses.covariates, model)
    names = np.array(arguments.class_names or range(model.n_classes))

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        given = None if covariates is None else covariates.loc[rows.index]
        values = model.predict_proba(rows, given)
        return [pa.array(x) for x in (names[values.argmax(axis=1)], *values.T)]

    answers.answer(["class", *(f"p(class={k})" for k in names)], compute)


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
