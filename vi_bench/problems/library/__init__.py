"""Published problems."""
