"""What holds in every fitted row: finding it, and keeping it in samples and imputations."""
