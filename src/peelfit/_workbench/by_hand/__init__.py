"""PEEL's three views, which work on one curve and decide nothing: peel, compare and result."""
