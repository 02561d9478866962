"""The whole paper: `snakemake --cores 88`. See docs/benchmark.md for budgets and --config keys."""

import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from experiments import messages
from experiments.datasets import DatasetError
from experiments.workflow import Plan, invocation_name, problems

try:
    PLAN = Plan(config)
except (DatasetError, ValueError) as error:
    raise WorkflowError(str(error)) from None

# What is done is read from the stored results, which Snakemake never owns and so never deletes.
# Its outputs are empty receipts in a new folder for each start, beside the logs. Neither file
# times nor the locks and unfinished jobs of a killed run then have any effect.
LOGS = f"logs/{PLAN.budget}"
RUN = invocation_name()
PYTHON = sys.executable
THREAD_LIMITS = " ".join(
    f"{library}_NUM_THREADS={{threads}}" for library in ("NUMBA", "OMP", "OPENBLAS", "MKL")
)


def python_module(arguments):
    return f"{THREAD_LIMITS} {{PYTHON:q}} -m {arguments} > {{log:q}} 2>&1"


wildcard_constraints:
    run=r"[\d-]+",
    mode="fitted|stored",
    experiment=r"\w+",
    dataset="[^/]+",
    job="[^/]+",


rule all:
    """Fit what is not stored yet, make every table and figure, and compare with the committed."""
    localrule: True
    input:
        expand(f"{LOGS}/{RUN}/fitted-{{experiment}}.done", experiment=PLAN.experiments),
        [f"{LOGS}/{RUN}/agreement.done"] if PLAN.compares else [],


rule figures:
    """Make every table and figure from what is stored, with no fit and no download."""
    localrule: True
    input:
        expand(f"{LOGS}/{RUN}/stored-{{experiment}}.done", experiment=PLAN.experiments),


include: "workflow/fit.smk"
include: "workflow/outputs.smk"


onstart:
    fitting = any(job.name in ("all", "fit") for job in workflow.dag.jobs)
    PLAN.write_inputs(Path(LOGS, RUN), fitting=fitting)
    # Under a limit on jobs a second, Snakemake 9 starts one more polling loop for each job that
    # ends, until it fills a core. No flag lifts the default limit. A user's own limit is kept.
    limit = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


onsuccess:
    print(f"The results are in {PLAN.folder}", *messages.notes(Path(LOGS, RUN)), sep="\n")
    # Lost datasets and damaged fits fail no job, so that all else is still written.
    if found := problems(Path(LOGS, RUN)):
        sys.exit("\n".join(found))


onerror:
    print(*problems(Path(LOGS, RUN)), sep="\n")
    print(f"See the logs in {LOGS}/{RUN}. Finished fits are kept; `snakemake figures` shows them.")
