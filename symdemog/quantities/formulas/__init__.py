"""Each quantity's formula as an author would print it, and the steps arranged to end in it."""
