import shlex
import sys

from snakemake.exceptions import WorkflowError

from experiments.datasets import DatasetError
from experiments.runner.request import Request, folders
from experiments.runner.workflow import Workflow

TYPED = workflow.config_settings.config_args
RESULTS, LOGS = folders(config, TYPED)


def plainly(function, *arguments):
    """Show a user's mistake as a message, with no traceback."""
    try:
        return function(*arguments)
    except (DatasetError, ValueError) as error:
        raise WorkflowError(str(error)) from None


# A cluster's job reads this file again. It plans nothing, and follows the order written for it.
FLOW = None
if not workflow.remote_exec:
    FLOW = Workflow(plainly(Request, config, TYPED), lambda: workflow.dag_settings, workflow.cores)
PRODUCTS = plainly(lambda: FLOW.declared) if FLOW else {}
MEMORY = FLOW.request.resources["mem_mb"] if FLOW else 0


def targets(wildcards):
    return plainly(FLOW.targets) if FLOW else []


def planned(find):
    """Return an input function from one that gives `Inputs`."""

    def inputs(wildcards):
        fresh, old = plainly(find, wildcards) if FLOW else ([], [])
        return [*fresh, *ancient(list(old))]

    return inputs


def stored_at(shelf):
    return lambda wildcards: f"{RESULTS}/{shelf}/{wildcards.task}.csv.gz"


def needs(shelf):
    return planned(lambda wildcards: FLOW.job_inputs(stored_at(shelf)(wildcards)))


def minutes(shelf):
    return lambda wildcards, attempt: (
        FLOW.minutes(stored_at(shelf)(wildcards), attempt) if FLOW else 1
    )


def product_needs(name):
    return planned(lambda wildcards: FLOW.product_inputs(name))


def product_files(name):
    """Return a product's files, with those for `snakemake --report` marked."""
    study = PRODUCTS[name].settings["exp"]["name"]
    shown = (".png", ".html", "scores.csv")
    return [report(x, category=study) if x.endswith(shown) else x for x in FLOW.files_of(name)]


def python_module(arguments):
    return f"{shlex.quote(sys.executable)} -m {arguments} > {{log:q}} 2>&1"


def lift_default_rate_limit():
    """Under any limit on jobs a second, Snakemake starts one more polling loop for each job that
    ends, until it fills a core. No flag lifts the default limit, so pyproject.toml caps Snakemake
    at the versions whose scheduler has this attribute. A user's own limit is kept.
    """
    limit = workflow.scheduler.job_rate_limiter
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
