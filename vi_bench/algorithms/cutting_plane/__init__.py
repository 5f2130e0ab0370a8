"""Analytic center cutting plane methods, and the parts that they are made of."""
