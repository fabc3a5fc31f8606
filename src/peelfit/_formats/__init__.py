"""Card decks, instrument files and other programs' projects."""
