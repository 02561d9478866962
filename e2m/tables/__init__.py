"""People's tables: reading them, preparing their columns for a model, and writing answers.

Internal to the command line and `read_table`; docs/command-line.md describes the behaviour.
"""
