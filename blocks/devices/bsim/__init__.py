"""What BSIM3 and BSIM4 have in common. The later model took these equations over unchanged."""
