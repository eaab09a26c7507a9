"""Calls to users' functions, their journal, and the search for models that have them."""
