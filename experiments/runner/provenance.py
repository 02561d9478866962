"""What produced a result: the commit, the package versions and the kind of machine."""

import json
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from experiments.paths import INSTALLED, ROOT

_DISTRIBUTIONS = {
    "e2m": "e2m-tensor",
    "hmmlearn": "hmmlearn",
    "numba": "numba",
    "numpy": "numpy",
    "pandas": "pandas",
    "pomegranate": "pomegranate",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "stepmix": "stepmix",
    "torch": "torch",
}


def provenance() -> dict[str, Any]:
    """Describe this process, with the versions of the numerical packages it has imported."""
    used = [name for module, name in _DISTRIBUTIONS.items() if module in sys.modules]
    return {
        "commit": commit(),
        "python": platform.python_version(),
        "packages": {name: _version(name) for name in used},
        "machine": _machine(),
    }


@cache
def commit() -> str | None:
    """Return the commit of the code, with "+changes" if it was edited, or None if unknown."""
    if INSTALLED:
        origin = metadata.distribution("e2m-tensor").read_text("direct_url.json") or "{}"
        return json.loads(origin).get("vcs_info", {}).get("commit_id")
    if not (ROOT / ".git").exists():
        return None
    try:
        changes = _git("status", "--porcelain", "--", "e2m", "baselines", "experiments")
        return _git("rev-parse", "HEAD") + ("+changes" if changes else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return done.stdout.strip()


@cache
def _version(distribution: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(distribution)
    return None


@cache
def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
                break
    return f"{platform.system()}, {processor}"
