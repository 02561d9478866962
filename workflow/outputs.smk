def pending_fits(wildcards):
    jobs = PLAN.pending(wildcards.experiment) if wildcards.mode == "fitted" else []
    return [f"{LOGS}/{wildcards.run}/{wildcards.experiment}/{job}.done" for job in jobs]


rule outputs:
    """Make one experiment's tables and figures: after its fits, or from those already stored."""
    input:
        pending_fits,
    output:
        temp(touch(LOGS + "/{run}/{mode}-{experiment}.done")),
    log:
        LOGS + "/{run}/{mode}-{experiment}.log",
    params:
        settings=lambda wildcards: PLAN.settings_json(wildcards.experiment),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        python_module("experiments.outputs {params.settings:q}")
