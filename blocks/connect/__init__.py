"""Blocks that join the analog and the digital side."""
