"""The MOSFET of an M card at SPICE's levels 1 to 3: `Mos1` with other channels, and with PSpice's parasitics.

Levels 2 and 3 are the work of A. Vladimirescu and S. Liu at Berkeley. Parameters keep their names.
"""
