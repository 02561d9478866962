"""The definitions of BM, KLTT, CNMF and the flow, in torch with automatic gradients.

Their settings are in `baselines.settings`. Their input is checked in `baselines.backends`.
"""
