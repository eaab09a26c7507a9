"""Ways to look for a better point, each in a file that says when it applies."""
