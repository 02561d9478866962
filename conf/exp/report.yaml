# The tables and the report, made from what the other experiments have stored.
name: report
miniature: false  # True makes every verdict inconclusive.
# For the estimate of the full budget's wall time.
cores: 88
startup_seconds: 5  # assumed for each job

# What changes under a budget of each `size`.
sizes:
  quick:
    miniature: true
