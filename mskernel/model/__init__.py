"""Blocks, their declarations, and the expression graph that their equations become."""
