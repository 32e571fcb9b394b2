"""Circuit elements and transistors."""
