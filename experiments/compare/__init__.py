"""From stored fits to scores, and from scores to ranks, tests and their figures."""
