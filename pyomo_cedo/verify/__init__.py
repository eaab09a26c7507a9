"""Judges a point on the user's own model. It shares no reading of the model with `translate`,
so what translation drops or gets wrong cannot pass here too.
"""
