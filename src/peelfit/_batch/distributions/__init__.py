"""Distributions of lifetimes for every curve of a stack, and the entry that serves one too."""
