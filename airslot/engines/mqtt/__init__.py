"""The `mqtt` engine: the channel and the nodes as processes that meet at a broker."""
