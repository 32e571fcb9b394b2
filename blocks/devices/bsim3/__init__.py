"""The BSIM3v3 MOSFET, versions 3.0 to 3.3: SPICE's levels 8 and 49.

The model is the work of the BSIM Group at the University of California, Berkeley. This package is written from its
equations, with one effect and that effect's parameters to a file. What BSIM4 took over unchanged is in `bsim`.

The equations are those of an N channel whose source is the lower end.
"""

from blocks.devices.bsim3.card import Bsim3Model
from blocks.devices.bsim3.device import Bsim3

__all__ = ["Bsim3", "Bsim3Model"]
