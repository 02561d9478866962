"""Compose a run's config, plan its jobs, run them and store the results. It names no study."""
