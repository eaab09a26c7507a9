"""The evolutionary algorithms, one in each file, and what they share."""
