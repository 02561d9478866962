"""The benchmark suite: datasets, experiments, tables, figures and the report."""
