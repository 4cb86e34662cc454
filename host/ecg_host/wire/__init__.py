"""The wire format: bytes to events and back. Nothing here knows a port, a clock or a file."""
