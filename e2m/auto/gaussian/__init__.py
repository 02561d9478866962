"""The conditional-Gaussian mixture, which joins the tensors when a table has numbers."""
