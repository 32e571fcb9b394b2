"""Behavioural analog blocks."""
