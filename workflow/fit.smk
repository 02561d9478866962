rule fetch:
    """Put one dataset in the cache, from the machine that has the network."""
    localrule: True
    output:
        temp(touch(LOGS + "/{run}/fetch/{dataset}.fetched")),
    log:
        LOGS + "/{run}/fetch/{dataset}.log",
    threads: 1
    resources:
        downloads=1,
    shell:
        python_module("experiments.fetch {wildcards.dataset:q} {LOGS:q}/{wildcards.run}/fetch")


rule compile:
    """Compile the kernels once. It is not local, so that it runs on a CPU like the fits'."""
    output:
        temp(touch(LOGS + "/{run}/kernels.compiled")),
    log:
        LOGS + "/{run}/kernels.log",
    params:
        kernels=lambda wildcards: PLAN.kernels(),
    threads: 1
    resources:
        mem_mb=PLAN.resources["mem_mb"],
        runtime=15,
    shell:
        python_module("experiments.warm_up {params.kernels:q}")


rule fit:
    """Run the tasks of one job and store their results. It never uses the network."""
    input:
        LOGS + "/{run}/kernels.compiled",
        lambda wildcards: [
            f"{LOGS}/{wildcards.run}/fetch/{dataset}.fetched"
            for dataset in PLAN.datasets(wildcards.experiment, wildcards.job)
        ],
    output:
        temp(touch(LOGS + "/{run}/{experiment}/{job}.done")),
    log:
        LOGS + "/{run}/{experiment}/{job}.log",
    params:
        folder=lambda wildcards: str(PLAN.folder.absolute()),
        tasks=LOGS + "/{run}/{experiment}/{job}.json",
        fetched=LOGS + "/{run}/fetch",
    threads: 1
    resources:
        mem_mb=PLAN.resources["mem_mb"],
        runtime=lambda wildcards, attempt: PLAN.minutes(
            wildcards.experiment, wildcards.job, attempt
        ),
    shell:
        "E2M_OFFLINE=1 " + python_module(
            "experiments.jobs {params.folder:q} {params.tasks:q} {params.fetched:q}"
        )
