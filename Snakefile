"""The whole paper: `snakemake --cores 88`. See docs/benchmark.md for budgets and --config keys."""


include: "workflow/common.smk"


wildcard_constraints:
    dataset="[^/]+",


rule all:
    """Fit what is not stored yet, make every table and figure, and compare with the committed."""
    default_target: True
    localrule: True
    input:
        targets,


rule figures:
    """Make every table and figure from what is stored, with no fit and no download."""
    localrule: True
    input:
        targets,


include: "workflow/fit.smk"
include: "workflow/products.smk"


onstart:
    FLOW.start(file for job in workflow.dag.needrun_jobs() for file in job.output)
    lift_default_rate_limit()


onsuccess:
    FLOW.finish(succeeded=True)


onerror:
    FLOW.finish(succeeded=False)
