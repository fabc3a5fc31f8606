"""From rows of cells to runs of named columns."""
