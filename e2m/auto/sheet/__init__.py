"""Sheets: thousands of latent classes that share a few parameters. Start at density.py."""
