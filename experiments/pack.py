"""Pack a budget's stored fits, one archive for each folder: `python -m experiments.pack`."""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from experiments.paths import REFERENCE
from experiments.runner import behaviour, files, jobs, plan
from experiments.runner.products import all_items
from experiments.runner.request import Request
from experiments.runner.store import Store, read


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
            files.pack_of(directory).unlink(missing_ok=True)
        elif members != files.read_pack(directory):
            files.write_pack(directory, members)
        for path in loose:
            path.unlink()
        if loose and not any(directory.iterdir()):
            directory.rmdir()
    return dropped


def in_use(budget: str, results: str) -> set[Path]:
    """Return the paths of the fits that the budget asks for, or that its report would use."""
    run = Request({"budget": budget, "results": results, "reuse": False})
    # The laptop budget is redrawn from the committed fits too.
    runs = [run, *([Request({"budget": "laptop"})] if budget == REFERENCE.name else [])]
    items = [x for each in runs for x in all_items(each.suite(fitting=True)).values()]
    tasks = [task for item in items for task in (*item.reads, *plan.tasks_of(item.settings))]
    return {
        x.path(run.folder).with_name(f"{Path(name).name}.csv.gz")
        for x in tasks
        for name in (x.name, x.bare_name)
    }


def vouch(run: Request) -> None:
    """Record what each check gives now, as what it gave for the fits that do not record it."""
    tasks = (
        x for name in run.studies for x in plan.tasks_of(run.suite(fitting=True).settings(name))
    )
    checks = plan.checks_due(tasks, Store(scratch := Path(tempfile.mkdtemp())))
    if failed := jobs.run_job(checks, scratch):
        raise ValueError(" ".join(jobs.failures(failed, scratch)))
    found = {x.bare_name: behaviour.summary(x, read(x.path(scratch))) for x in checks}
    files.write_text(behaviour.RELEASED, json.dumps(found, indent=1, ensure_ascii=False) + "\n")
    shutil.rmtree(scratch)


def _directories(folder: Path) -> set[Path]:
    packs = folder.glob(f"fits/**/*{files.PACK}")
    found = {path.with_name(path.name.removesuffix(files.PACK)) for path in packs}
    found |= {path.parent for path in folder.glob("fits/**/*.csv.gz")}
    return {path.relative_to(folder) for path in found if not path.name.startswith(".")}


def _loose(directory: Path) -> list[Path]:
    """A name that begins with a dot is a file that is still being written."""
    return list(directory.glob("[!.]*.csv.gz"))


def _members(directory: Path) -> dict[str, bytes]:
    return files.read_pack(directory) | {
        path.stem: files.read_loose(path) for path in _loose(directory)
    }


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
    parser.add_argument(
        "--vouch",
        action="store_true",
        help="pack nothing, but declare that today's code is that of the fits with no stored check",
    )
    chosen = parser.parse_args(arguments)
    try:
        run = Request({"budget": chosen.budget, "results": chosen.results})
        if chosen.vouch:
            return vouch(run)
        named = [Path(each).expanduser() for each in chosen.add]
        others = [each if (each / "fits").is_dir() else each / chosen.budget for each in named]
        if empty := [each for each in (others or [run.folder]) if not (each / "fits").is_dir()]:
            raise ValueError(f"There are no fits in {empty[0]}.")
        # What is in use depends on what is stored, so the added fits come first.
        dropped = pack(run.folder, add=others)
        if chosen.prune:
            dropped = pack(run.folder, keep=in_use(chosen.budget, chosen.results))
    except ValueError as error:
        sys.exit(f"error: {error}")
    print(f"Packed the fits in {run.folder}, and deleted {dropped:,} that were not in use.")


if __name__ == "__main__":
    main()
