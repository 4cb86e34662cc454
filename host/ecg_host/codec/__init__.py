"""The node's codec on the host: notch, sensing, quantizing and entropy coding, and their inverses."""
