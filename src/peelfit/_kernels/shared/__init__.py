"""Kernels for curves that share their rates."""
