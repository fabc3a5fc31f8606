"""Files that are not tables: card decks, stacks of curves, responses, and maps to be saved."""
