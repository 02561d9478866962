"""M-steps: ways to turn the expected counts of one structure into its next parameters."""
