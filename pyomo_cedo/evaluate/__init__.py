"""A `Problem` as NumPy callables and as a native tape, with derivatives."""
