"""Life histories, each offering the same few primitives to the theory."""
