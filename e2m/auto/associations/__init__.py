"""Restore the weak associations that a model chosen for its likelihood shrinks.

That shrinking is right for prediction, but flattens the coefficients of an analysis of drawn cells.
So draws come from the model times exp(a weighted sum of products of two `terms`). The weights are
fitted to the real rows: all at once for samples (`tilt`), and column by column for multiple
imputation (`chain`).
"""
