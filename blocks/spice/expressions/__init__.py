"""Numbers, parameters and formulas: their syntax, their meaning and their random values."""
