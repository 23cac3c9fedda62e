"""Training of the learned models. Only this package imports PyTorch."""
