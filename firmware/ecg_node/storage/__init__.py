"""The frames that no host has confirmed yet."""
