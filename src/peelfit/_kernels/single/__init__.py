"""The engine for one curve. Its loops are vectorised over the points."""
