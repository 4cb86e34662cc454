"""Recording from nodes: the conversation with one, which does no I/O of its own, and the links that carry it."""
