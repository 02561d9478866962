"""`e2m fit`."""

import math
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from tqdm import tqdm

import e2m
from e2m.cli.arguments import UsageError
from e2m.cli.classes_facts import note_likelihood, takes_likelihood
from e2m.cli.inputs import choices_of, table_of
from e2m.cli.memory import available_memory
from e2m.estimators.e2m import default_structures
from e2m.tables import batches
from e2m.tables.preparation import Preparation
from e2m.tables.table import FileTable
from e2m.tables.writer import is_stream, open_output
from e2m.utils.notices import counted, notice

_SETTINGS = ("alpha", "smoothing", "n_init", "max_iter")
_STRUCTURES = {
    "cp": "CP",
    "tt": "TT",
    "tree": "Tree",
    "hidden_tree": "HiddenTree",
    "tucker": "Tucker",
}
_BYTES_PER_CELL, _BYTES_PER_ROW = 32, 200  # a generous guess at what a fit in memory takes
# A streamed fit takes a step for about every 4,096 rows, and needs a few hundred.
_STREAMED_ROWS, _MOST_PASSES = 2_000_000, 200


def run(arguments: Namespace) -> None:
    if _is_chosen(arguments) and (arguments.time_budget or arguments.target):
        raise UsageError(
            "--time-budget and --target are for the model that tunes itself, "
            "so they do not go with options such as --cp or --alpha."
        )
    with table_of(arguments) as table:
        preparation = Preparation.learn(table, choices_of(arguments))
        fit = _fit_streamed if _should_stream(arguments, preparation) else _fit_whole
        model = fit(arguments, table, preparation)
    preparation.store(model)
    _save(model, arguments.output)
    notice(
        f"Fitted {type(model).__name__} to {counted(preparation.rows or 0, 'row')} "
        f"and {counted(len(preparation.columns), 'column')}."
    )


def _save(model: Any, name: str) -> None:
    if not is_stream(name):
        return model.save(name)
    with tempfile.TemporaryDirectory(prefix="e2m-") as folder, open_output(name) as file:
        model.save(saved := Path(folder, "model"))
        file.write(saved.read_bytes())


def _is_chosen(arguments: Namespace) -> bool:
    options = (*_STRUCTURES, *_SETTINGS)
    return arguments.no_background or any(getattr(arguments, x) not in (None, []) for x in options)


def _should_stream(arguments: Namespace, preparation: Preparation) -> bool:
    if arguments.stream is not None or arguments.passes:
        return arguments.stream is not False
    needed = (preparation.rows or 0) * (len(preparation.columns) * _BYTES_PER_CELL + _BYTES_PER_ROW)
    if (free := available_memory()) >= needed:
        return False
    notice(
        f"Streaming the file, as a fit in memory may take {needed / 1e9:.1f} GB and "
        f"{free / 1e9:.1f} GB is free; --no-stream overrides."
    )
    return True


def _shows_progress(arguments: Namespace) -> bool:
    return sys.stderr.isatty() and not arguments.quiet


def _shared_settings(arguments: Namespace, preparation: Preparation) -> dict[str, Any]:
    return {
        "categories": preparation.categories,
        "numeric": [preparation.columns[d].name for d in preparation.numeric] or None,
        "weight_kind": arguments.weight_kind,
        "random_state": arguments.seed,
        "n_jobs": arguments.jobs,
    }


def _chosen_model(arguments: Namespace, preparation: Preparation) -> Any:
    components = [
        getattr(e2m, structure)(rank)
        for option, structure in _STRUCTURES.items()
        for rank in getattr(arguments, option)
    ] or default_structures()
    if not arguments.no_background:
        components.append(e2m.Background())
    given = {x: getattr(arguments, x) for x in _SETTINGS if getattr(arguments, x) is not None}
    return e2m.E2M(components, **given, **_shared_settings(arguments, preparation))


def _fit_whole(arguments: Namespace, table: FileTable, preparation: Preparation) -> Any:
    if _is_chosen(arguments):
        model = _chosen_model(arguments, preparation)
    else:
        model = e2m.AutoE2M(
            time_budget=arguments.time_budget,
            rules=not arguments.no_rules,
            target=arguments.target and preparation.column(arguments.target).name,
            **_shared_settings(arguments, preparation),
        )
    rows, weights = batches.whole(table, preparation)
    model.set_params(verbose=_shows_progress(arguments))
    model.fit(rows, sample_weight=None if preparation.weights is None else weights)
    if takes_likelihood(model):
        note_likelihood(model, rows, weights * (model.n_samples_seen_ / weights.sum()))
    return model.set_params(verbose=False)


def _fit_streamed(arguments: Namespace, table: FileTable, preparation: Preparation) -> Any:
    model, total = _chosen_model(arguments, preparation), preparation.rows or 1
    if not _is_chosen(arguments):
        notice(
            f"A streamed model cannot tune itself, so it is {model.components}; see --cp, --tt. "
            "Nor does it find rules such as total = a + b."
        )
    if arguments.time_budget or arguments.target or arguments.n_init or arguments.max_iter:
        notice(
            "A streamed fit lasts for its --passes: --time-budget and --target have no effect, "
            "and --n-init and --max-iter affect only its start."
        )
    passes = arguments.passes or min(math.ceil(_STREAMED_ROWS / total), _MOST_PASSES)
    # After 10 passes the model has counted each row 10 times, so it needs 10 times the smoothing.
    smoothing = model.smoothing
    model.set_params(smoothing=smoothing * passes)
    with tqdm(total=passes * total, unit="row", disable=not _shows_progress(arguments)) as bar:
        for rows, weights in batches.shuffled(table, preparation, passes, arguments.seed):
            model.partial_fit(rows, sample_weight=None if preparation.weights is None else weights)
            bar.update(len(rows))
    model.n_samples_seen_ /= passes
    return model.set_params(smoothing=smoothing)
