"""Arrays, errors, typed settings and the tolerances that several packages share."""
