"""The methods that the benchmark compares, one file each, under the contract in `base`.

BM, KLTT, CNMF and the flow are defined in `plain`, and computed quickly in `fast`.
"""
