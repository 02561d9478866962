"""The paper: Algorithm 1, the structures, their mixture, its fitting and its queries.

Start at algorithm.py. All of it works on integer codes, and none of it knows an add-on.
"""
