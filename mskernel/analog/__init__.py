"""The continuous-time solver."""
