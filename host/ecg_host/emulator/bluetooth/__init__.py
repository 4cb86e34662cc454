"""The host's half of emulated Bluetooth. Linux only."""
