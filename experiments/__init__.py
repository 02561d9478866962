"""The benchmark suite. docs/benchmark.md says how to run it, and docs/extending.md to add to it."""

from typing import Any

from e2m import aliases

# Where the modules of earlier releases are now.
aliases.install(
    __name__,
    {
        **{name: f"runner.{name}" for name in ("jobs", "provenance", "settings", "store")},
        **{x: f"studies.paper.{x}.tasks" for x in ("background", "gaussian", "moons", "sipi")},
        **{x: f"studies.extra.{x}.tasks" for x in ("imputation", "ingredients")},
        **{f"density.{name}": f"harness.{name}" for name in ("fit", "grid", "split")},
        **{f"density.{name}": f"compare.{name}" for name in ("comparison", "leaderboard")},
        "density": "studies.paper.density.tasks",
        "density.plan": "harness.cases",
        "density.scores": "studies.paper.density.scores",
        "readings": "studies.paper.readings.tasks",
    },
)


def __getattr__(name: str) -> Any:
    if name in ("check_method", "ContractError"):  # They need NumPy, which a fetch does not.
        from experiments.harness import contract

        return getattr(contract, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
