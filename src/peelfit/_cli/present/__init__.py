"""Printing, drawing and saving what a command has found."""
