"""The methods that the benchmark compares, one file each, under the contract in `base`."""
