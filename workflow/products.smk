# One rule for each product of a study: tables, figures or the report, from stored fits alone.
for product in PRODUCTS:

    rule:
        name:
            f"draw_{product}"
        localrule: True
        input:
            product_needs(product),
        output:
            product_files(product),
        log:
            f"{LOGS}/products/{product}.log",
        params:
            order=f"{LOGS}/products.json",
            product=lambda wildcards, name=product: name,
        threads: 1
        resources:
            mem_mb=2000,
        shell:
            python_module("experiments.runner.products {params.order:q} {params.product:q}")
