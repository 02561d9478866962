"""Fit any method to a split of a table, check each of its answers, and score it."""
