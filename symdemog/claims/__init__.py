"""Claims, the checks that judge them, and derivations made of them."""
