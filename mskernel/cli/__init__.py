"""The `mskernel` command."""

from mskernel.cli.main import main

__all__ = ["main"]
