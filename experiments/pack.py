"""Pack a budget's stored fits, one archive for each folder: `python -m experiments.pack`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from experiments import store
from experiments.density.plan import blocks
from experiments.density.scores import whole_budget
from experiments.paths import REFERENCE
from experiments.workflow import Plan


def pack(folder: Path, *, add: Sequence[Path] = (), keep: set[Path] | None = None) -> int:
    """Pack the fits of `folder`, with those that only the folders in `add` have.

    If `keep` is given, fits at other paths are deleted. Return how many were.
    """
    dropped = 0
    for relative in sorted({each for source in (folder, *add) for each in _directories(source)}):
        directory = folder / relative
        loose = _loose(directory)
        own = _members(directory)
        members: dict[str, bytes] = {}
        for source in add:
            members |= _members(source / relative)
        members |= own
        if keep is not None:
            members = {
                name: text for name, text in members.items() if directory / f"{name}.gz" in keep
            }
        dropped += len(own.keys() - members.keys())
        if not members:
            store.pack_of(directory).unlink(missing_ok=True)
        elif members != store.packed(directory):
            store.write_pack(directory, members)
        for path in loose:
            path.unlink()
        if loose and not any(directory.iterdir()):
            directory.rmdir()
    return dropped


def in_use(budget: str, results: str) -> set[Path]:
    """Return the paths of the fits that the budget asks for, or that its report would use."""
    plan = Plan({"budget": budget, "results": results, "reuse": False})
    settings = plan.settings["density"]
    tasks = [task for case in whole_budget(settings) for task in blocks(case, settings["budget"])]
    # The laptop budget is redrawn from the committed fits too.
    for each in [plan, *([Plan({"budget": "laptop"})] if budget == REFERENCE.name else [])]:
        tasks += [task for jobs in each.jobs.values() for job in jobs.values() for task in job]
    return {task.path(plan.folder) for task in tasks}


def _directories(folder: Path) -> set[Path]:
    packs = folder.glob(f"fits/**/*{store.PACK}")
    found = {path.with_name(path.name.removesuffix(store.PACK)) for path in packs}
    found |= {path.parent for path in folder.glob("fits/**/*.csv.gz")}
    return {path.relative_to(folder) for path in found if not path.name.startswith(".")}


def _loose(directory: Path) -> list[Path]:
    """A name that begins with a dot is a file that is still being written."""
    return list(directory.glob("[!.]*.csv.gz"))


def _members(directory: Path) -> dict[str, bytes]:
    return store.packed(directory) | {path.stem: store.contents(path) for path in _loose(directory)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.pack", description=__doc__)
    parser.add_argument("budget")
    parser.add_argument("--results", default="results", metavar="FOLDER")
    parser.add_argument(
        "--add",
        action="append",
        default=[],
        metavar="FOLDER",
        help="also take the fits of FOLDER, such as results/full, or of this budget within it",
    )
    parser.add_argument(
        "--prune", action="store_true", help="delete fits of other settings and older revisions"
    )
    chosen = parser.parse_args(arguments)
    try:
        plan = Plan({"budget": chosen.budget, "results": chosen.results})
        named = [Path(each).expanduser() for each in chosen.add]
        others = [each if (each / "fits").is_dir() else each / chosen.budget for each in named]
        if empty := [each for each in (others or [plan.folder]) if not (each / "fits").is_dir()]:
            raise ValueError(f"There are no fits in {empty[0]}.")
        # What is in use depends on what is stored, so the added fits come first.
        dropped = pack(plan.folder, add=others)
        if chosen.prune:
            dropped = pack(plan.folder, keep=in_use(chosen.budget, chosen.results))
    except ValueError as error:
        sys.exit(f"error: {error}")
    print(f"Packed the fits in {plan.folder}, and deleted {dropped:,} that were not in use.")


if __name__ == "__main__":
    main()
