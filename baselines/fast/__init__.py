"""The forms that the benchmark runs: hand-written gradients, compiled by Numba.

Read a method in `baselines.plain` first. The tests hold each class here to its twin there.
"""
