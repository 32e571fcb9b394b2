"""Recording waveforms, in memory and in files."""
