"""Catalogues, orderings and named choices, against the tools that one would use otherwise."""
