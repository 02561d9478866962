"""The compiled core: vector primitives, contraction steps, the pass over rows and the loop."""
