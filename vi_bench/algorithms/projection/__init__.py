"""Methods that need only a projection."""
