"""What a run depends on, and so whether a stored one still stands."""
