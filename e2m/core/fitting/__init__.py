"""Finding a mixture's parameters: starts, runs, threads, streams and clusters."""
