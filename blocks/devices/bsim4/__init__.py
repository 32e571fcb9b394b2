"""The BSIM4 MOSFET, version 4.8: SPICE's levels 14 and 54.

The model is the work of the BSIM Group at the University of California, Berkeley, led by Chenming Hu and Ali Niknejad.
This package is written from its equations, with one effect and that effect's parameters to a file. Where Berkeley's
program departs from the manual, it follows the program, which is what foundries fit their cards with.

The equations are those of an N channel whose source is the lower end. device.py turns signs and ends to suit.
"""

from blocks.devices.bsim4.card import Bsim4Model
from blocks.devices.bsim4.device import Bsim4

__all__ = ["Bsim4", "Bsim4Model"]
