"""A *variant* is the paper's method with a user's structure or M-step; see docs/changing.md.

It is a method's config like any other. Studies with a model of their own take only those two keys.
"""

from collections.abc import Callable, Iterable

from baselines.variants import KEYS
from experiments.runner.config import Config
from experiments.runner.settings import Settings
from experiments.runner.study import Product, figure_files, table_files
from experiments.runner.task import Task

ORIGINAL = "E²M, unchanged"
CHAPTER = "Your changes to the method"
_ESTIMATOR = "baselines.e2m_method.E2MMethod"


def variants(settings: Settings) -> dict[str, Config]:
    """Return what each variant in this run changes, by its name."""
    methods = [settings["method"]]
    if settings["whole"]:
        known = settings.suite.group("method")
        methods = [known[name] for name in settings["methods"] or known if name in known]
    found = {}
    for method in (each for each in methods if each["estimator"] == _ESTIMATOR):
        changes = {key: method["fixed"][key] for key in KEYS if method["fixed"].get(key)}
        if "structure" in changes and "rank" in method["fixed"]:
            changes["structure"] = changes["structure"] | {"rank": method["fixed"]["rank"]}
        # One that is searched over has no single value to run here.
        searches_rank = "rank" in method["grid"] and "rank" not in changes.get("structure", ())
        if changes and not searches_rank and method["grid"].keys().isdisjoint(KEYS):
            found[method["name"]] = changes
    return found


def uses(settings: Settings) -> list[str]:
    """Naming a method has an effect only if it is a variant."""
    return ["methods" if settings["whole"] else "method"] if variants(settings) else []


def products(settings: Settings, reads: Callable[[Settings], Iterable[Task]]) -> list[Product]:
    """Return the table and the figure of the variants beside the original, if there are any."""
    study = settings["exp"]["name"]
    name, module = f"{study}_variants", f"experiments.studies.paper.{study}.variants"
    files, names = [*table_files(name), *figure_files(name)], list(variants(settings))
    product = Product(name, files, f"{module}.draw", f"{module}.describe", reads=reads, shows=names)
    return [product] if names else []
