"""From expression graphs and solver source to machine code."""
