"""The vertical power MOSFET that LTspice introduced, with the temperature laws and the self-heating of ngspice."""
