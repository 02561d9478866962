"""A mixture over integer codes and its queries, and the paper's algorithm in plain NumPy."""
