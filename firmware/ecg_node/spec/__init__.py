"""What node and host must agree on. Pure Python, which the host imports too."""
