"""Transmission lines, test patterns and the measurements of a link."""

from blocks.channel.line import TransmissionLine

__all__ = ["TransmissionLine"]
