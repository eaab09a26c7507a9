"""The `cedo` and `mde` commands."""
