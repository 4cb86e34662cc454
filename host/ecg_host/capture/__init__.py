"""A node's bytes into a recording, over any link."""
