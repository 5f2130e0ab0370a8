"""`solve`, and the one loop behind it that counts, judges and records every algorithm."""
