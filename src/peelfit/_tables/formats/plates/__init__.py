"""Plate readers. Makers share three layouts: wells as columns, as rows, or as the plate itself."""
