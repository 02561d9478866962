"""The look that all figures share. Each study draws its own."""
