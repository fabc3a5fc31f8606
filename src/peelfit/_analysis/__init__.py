"""`analyze`: choosing among the options of `fit`, with one file for each decision."""
