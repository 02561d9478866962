rule fit:
    """Run the tasks of one job and store their results."""
    output:
        temp(touch(LOGS + "/{run}/{experiment}/{job}.done")),
    log:
        LOGS + "/{run}/{experiment}/{job}.log",
    params:
        folder=lambda wildcards: str(PLAN.folder.absolute()),
        tasks=lambda wildcards: PLAN.tasks_json(wildcards.experiment, wildcards.job),
    threads: 1
    resources:
        mem_mb=PLAN.resources["mem_mb"],
        runtime=PLAN.resources["runtime"],
    shell:
        python_module("experiments.jobs {params.folder:q} {params.tasks:q}")
