"""From a `Problem` to a smaller one that is easier to search, and the way back."""
