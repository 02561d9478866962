"""Finding a mixture's parameters: starts, runs, streams, clusters and AutoE2M's search."""
