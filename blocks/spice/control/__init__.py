"""The interpreter of .control blocks."""
