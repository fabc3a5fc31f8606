"""Kernels that fit each of many curves by itself, eight at a time."""
