"""Speed and memory measurements; `python -m benchmarks.run` runs them."""
