def prerequisites(wildcards):
    logs = f"{LOGS}/{wildcards.run}"
    if wildcards.experiment == "report":
        # The report shows every experiment, also those that this run does not fit.
        return [
            f"{logs}/{wildcards.mode if name in PLAN.experiments else 'stored'}-{name}.done"
            for name in PLAN.reported
        ]
    jobs = PLAN.pending(wildcards.experiment) if wildcards.mode == "fitted" else []
    return [f"{logs}/{wildcards.experiment}/{job}.done" for job in jobs]


rule outputs:
    """Make one experiment's tables and figures: after its fits, or from those already stored."""
    input:
        prerequisites,
    output:
        temp(touch(LOGS + "/{run}/{mode}-{experiment}.done")),
    log:
        LOGS + "/{run}/{mode}-{experiment}.log",
    params:
        settings=LOGS + "/{run}/{experiment}.json",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        python_module("experiments.outputs {params.settings:q}")


rule agreement:
    """Say how many refitted scores agree with the committed ones. It comes last, to be read."""
    input:
        expand(LOGS + "/{{run}}/fitted-{experiment}.done", experiment=PLAN.experiments),
    output:
        temp(touch(LOGS + "/{run}/agreement.done")),
    log:
        LOGS + "/{run}/agreement.log",
    params:
        settings=LOGS + "/{run}/density.json",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        python_module("experiments.agreement {params.settings:q}")
