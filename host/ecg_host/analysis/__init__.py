"""What can be told from a signal: beats, quality, heart rate and error. Pure: no ports, clocks or files."""
