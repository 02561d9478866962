# Snakemake reads this file by itself; the command line overrides it.
cores: all
# One failed job must not stop a run of many hours.
keep-going: true
# All jobs are alike, so the default solver would spend seconds a round to no purpose.
scheduler: greedy
# Datasets fetched at once, to spare their hosts.
resources: [downloads=8]
