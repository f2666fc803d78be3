"""What a claim states, and how it is read."""
