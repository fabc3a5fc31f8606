"""Minimisers. They see callables and arrays, never data or models."""
