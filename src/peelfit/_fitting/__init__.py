"""The public fitting functions, each a page of named steps."""
