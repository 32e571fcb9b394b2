"""The event kernel: time, signals and triggers on top of SimPy."""
