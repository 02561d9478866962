rule fetch:
    """Put one dataset in the cache, from the machine that has the network, and describe it."""
    localrule: True
    input:
        planned(lambda wildcards: FLOW.preparation_inputs()),
    output:
        f"{LOGS}/datasets/{{dataset}}.txt",
    log:
        f"{LOGS}/datasets/{{dataset}}.log",
    threads: 1
    resources:
        downloads=1,
    shell:
        python_module("experiments.runner.fetch {wildcards.dataset:q} {output:q}")


rule compile:
    """Compile the kernels once, and list them. It runs on a CPU like the fits', so is not local."""
    input:
        planned(lambda wildcards: FLOW.preparation_inputs()),
    output:
        f"{LOGS}/kernels.txt",
    log:
        f"{LOGS}/kernels.log",
    params:
        order=f"{LOGS}/kernels.json",
    threads: 1
    resources:
        mem_mb=MEMORY,
        runtime=15,
    shell:
        python_module("experiments.warm_up --order {params.order:q} --list {output:q}")


rule fit:
    """Run the tasks of one job, and store each result. The output is the last of them."""
    input:
        needs("fits"),
    output:
        f"{RESULTS}/fits/{{task}}.csv.gz",
    log:
        f"{LOGS}/fits/{{task}}.log",
    params:
        order=f"{LOGS}/fits/{{task}}.json",
    threads: 1
    resources:
        mem_mb=MEMORY,
        runtime=minutes("fits"),
    shell:
        python_module("experiments.runner.jobs {params.order:q}")


rule check:
    """Run today's code on a small example, to tell whether stored fits predate a change to it."""
    input:
        needs("checks"),
    output:
        f"{RESULTS}/checks/{{task}}.csv.gz",
    log:
        f"{LOGS}/checks/{{task}}.log",
    params:
        order=f"{LOGS}/checks/{{task}}.json",
    threads: 1
    resources:
        mem_mb=MEMORY,
        runtime=minutes("checks"),
    shell:
        python_module("experiments.runner.jobs {params.order:q}")
