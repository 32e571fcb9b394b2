"""Transmission lines, test patterns and the measurements of a link."""

from blocks.channel.line import TransmissionLine
from blocks.channel.lossy import LossyLine
from blocks.channel.measurements import Eye, FlightTime, bit_errors, eye, flight_time
from blocks.channel.pattern import Prbs

__all__ = ["Eye", "FlightTime", "LossyLine", "Prbs", "TransmissionLine", "bit_errors", "eye", "flight_time"]
