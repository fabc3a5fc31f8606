"""The view of a counting project."""
