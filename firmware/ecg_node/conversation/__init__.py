"""Speaking with hosts: packets, the stream, and one connection for each link."""
