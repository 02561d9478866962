# snakemake --profile profiles/slurm. Each rule states its own threads, memory and run time.
# Add your site's account and partition: --default-resources slurm_account=… slurm_partition=…
executor: slurm
jobs: 88
# A shared file system can take a while to show another node's files.
latency-wait: 60
# A job that lost its node or ran out of time is safe to repeat: it skips the fits that it had
# stored, and gets twice the time.
retries: 1
