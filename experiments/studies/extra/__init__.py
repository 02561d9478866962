"""Our experiments, which are not in the paper."""
