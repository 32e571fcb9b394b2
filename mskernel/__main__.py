"""`python -m mskernel`, for when the command is not on the path."""

import sys

from mskernel.cli import main

sys.exit(main())
