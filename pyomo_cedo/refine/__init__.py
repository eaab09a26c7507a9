"""Improves single points: repair, continuous polish and integer moves."""
