"""The types of the files in conf/, and the check that holds a config to its type.

docs/benchmark.md and docs/extending.md explain the keys, and conf/config.yaml has their defaults.
"""

import difflib
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

Config = dict[str, Any]

METRICS = ("nll", "accuracy", "accuracy_distinct")
# A name becomes part of a path, and a cell of a spreadsheet.
_NAME = re.compile(r"\w[\w .+()-]*")


def nearest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the one of `known` that is most like `word`, or all of them."""
    spellings = {str(each).lower(): str(each) for each in known}
    close = difflib.get_close_matches(str(word).lower(), spellings, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {spellings[close[0]]}?"
    return f"Choose from {', '.join(spellings.values())}." if spellings else "It takes none."


def one_of(key: str, values: Iterable[Any], known: Iterable[str]) -> None:
    known = list(known)
    for value in values:
        if value not in known:
            raise ValueError(f"{key} cannot have {value!r}. {nearest(value, known)}")


def at_least(minimum: float, **values: float) -> None:
    for key, value in values.items():
        if not value >= minimum:
            raise ValueError(f"{key} must be at least {minimum}, not {value}.")


def checked(kind: type, config: Config, where: str) -> Config:
    """Return `config` with the defaults of the dataclass `kind`, or say what is wrong with it."""
    try:
        typed = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(kind), config))
    except (ConfigKeyError, ConfigAttributeError) as error:
        known = (
            [x.name for x in fields(error.object_type)] if is_dataclass(error.object_type) else []
        )
        cause = f"There is no key {str(error.full_key)!r}. {nearest(str(error.key), known)}"
    except OmegaConfBaseException as error:
        cause = f"{error.full_key or 'A key'}: {str(error).splitlines()[0]}"
    except (TypeError, ValueError) as error:
        cause = str(error)
    else:
        return asdict(cast(Any, typed))
    raise ValueError(f"In {where}: {cause}")


@dataclass(kw_only=True)
class RunConfig:
    """The keys at the top of conf/config.yaml."""

    results: str
    reuse: bool | None
    force: bool
    tolerance: float
    dataset: str
    class_column: str | None
    split: int
    whole: bool
    splits: int
    datasets: list[str] | None
    methods: list[str] | None
    # Each group has a type of its own.
    budget: Any
    method: Any
    exp: Any = None

    def __post_init__(self) -> None:
        at_least(0, split=self.split, tolerance=self.tolerance)
        at_least(1, splits=self.splits)
        if [] in (self.datasets, self.methods):
            raise ValueError("datasets and methods each need at least one name.")


@dataclass(kw_only=True)
class RankGrid:
    """An axis of ranks that suit the table's size."""

    ladder: str
    steps: int
    keep: int | None = None
    wide: bool = False

    def __post_init__(self) -> None:
        one_of("ladder", [self.ladder], ["cp", "tt"])
        at_least(1, steps=self.steps, keep=1 if self.keep is None else self.keep)


@dataclass(kw_only=True)
class Minutes:
    small: float
    large: float


@dataclass(kw_only=True)
class MethodConfig:
    name: str
    estimator: str
    tables: list[str]
    family: str | None
    revision: int
    fixed: dict[str, Any]
    grid: dict[str, Any]
    block_by: list[str]
    seeds: int
    deterministic: bool
    uses_validation: bool
    only_for: dict[str, dict[str, Any]]
    floor: float | None
    check: bool
    minutes: Minutes

    def __post_init__(self) -> None:
        for name in (self.name, self.family or self.name):
            if not _NAME.fullmatch(name):
                raise ValueError(
                    f"A name starts with a letter or digit, and may go on with spaces and "
                    f"_ . + - ( ). So {name!r} cannot be one."
                )
        if odd := [name for name in self.tables if not re.fullmatch(r"\w+", name)]:
            raise ValueError(f"`tables` takes plain names, not {odd[0]!r}.")
        if not re.fullmatch(r"\w+(\.\w+)+", self.estimator):
            raise ValueError(f"estimator must be a path like module.Class, not {self.estimator!r}.")
        at_least(1, seeds=self.seeds, revision=self.revision)
        if self.floor is not None and not 0 < self.floor < 1:
            raise ValueError(f"floor must be between 0 and 1, not {self.floor}.")
        if twice := sorted(self.grid.keys() & self.fixed):
            raise ValueError(f"{twice[0]} is in both `fixed` and `grid`. Leave it in one.")
        if "seed" in self.grid | self.fixed:
            raise ValueError("The suite gives each fit its seed. `seeds` says how many there are.")
        self.grid = {name: _axis(name, axis) for name, axis in self.grid.items()}
        # An axis that was fixed or removed may still stand in an inherited `block_by`.
        for name in self.block_by:
            if name not in self.grid | self.fixed and difflib.get_close_matches(name, self.grid):
                one_of("block_by", [name], [*self.grid, "seed"])
        one_of("only_for", self.only_for, METRICS)
        for metric, point in self.only_for.items():
            one_of(f"only_for.{metric}", point, self.grid)


def _axis(name: str, axis: Any) -> list[Any] | Config:
    if isinstance(axis, dict):
        # Defaults are left out, since they would change the names of stored fits.
        whole = checked(RankGrid, axis, f"grid.{name}")
        return {key: whole[key] for key in axis}
    values = axis if isinstance(axis, list) else [axis]
    if not values or any(values.count(value) > 1 for value in values):
        raise ValueError(f"grid.{name} needs at least one value and no repeats, not {axis}.")
    return values


@dataclass(kw_only=True)
class Scope:
    """The methods and datasets that an entry of a budget applies to. None means all."""

    methods: list[str] | None = None
    except_methods: list[str] = field(default_factory=list)
    datasets: list[str] | None = None


@dataclass(kw_only=True)
class Cut(Scope):
    note: str
    set: dict[str, Any]

    def __post_init__(self) -> None:
        one_of("thin.set", self.set, [each.name for each in fields(MethodConfig)])


@dataclass(kw_only=True)
class ExtraSplits(Scope):
    splits: int


@dataclass(kw_only=True)
class FinerBlocks(Scope):
    by: list[str]


@dataclass(kw_only=True)
class Resources:
    mem_mb: int
    runtime: int


@dataclass(kw_only=True)
class BudgetConfig:
    name: str
    size: str | None
    reuse: str
    resources: Resources
    datasets: list[str] | None
    job_by: list[str]
    heavy: list[str]
    thin: list[Cut]
    extra_splits: ExtraSplits | None
    finer_blocks: FinerBlocks | None
    exp: dict[str, dict[str, Any]]

    def __post_init__(self) -> None:
        one_of("reuse", [self.reuse], ["always", "never", "figures"])
        one_of("job_by", self.job_by, ["dataset", "split", "side", "estimator", "block"])


@dataclass(kw_only=True)
class StudyConfig:
    """The keys that most files in conf/exp/ have. A study adds its own in a subclass."""

    name: str
    note: str = ""  # shown with the study's results
    revision: int = 1

    def __post_init__(self) -> None:
        at_least(1, revision=self.revision)
