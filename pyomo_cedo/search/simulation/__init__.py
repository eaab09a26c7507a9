"""The searches on a model with black boxes, and the one driver that runs them."""
