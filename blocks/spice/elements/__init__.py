"""The readers of element cards, one family to a file."""
