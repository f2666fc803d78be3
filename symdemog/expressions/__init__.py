"""The nodes: what each means, and its derivative."""
