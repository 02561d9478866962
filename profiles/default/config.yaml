# Snakemake reads this file by itself; the command line overrides it.
cores: all
# One failed job must not stop a run of many hours.
keep-going: true
# All jobs are alike, so the default solver would spend seconds a round to no purpose.
scheduler: greedy
# Datasets fetched at once, to spare their hosts.
resources: [downloads=8]
# The store knows what is out of date, so Snakemake's records of code and parameters are not asked.
rerun-triggers: [mtime]
# Every file is written whole or not at all. So the same command resumes a run that was killed.
nolock: true
ignore-incomplete: true
keep-incomplete: true
