"""How a mixture is contracted quickly: programs, merged columns, kernels and dense tensors."""
