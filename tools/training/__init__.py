"""What tools/train_learned.py and tools/fit_spectrum.py are made of."""
