"""Figures, one module for each experiment, drawn from stored results alone."""
