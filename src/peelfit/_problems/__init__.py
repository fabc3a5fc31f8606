"""What a fit minimises: a model scored against data, over named parameters."""
