"""What all packages need: errors, limits, and the handling of users' text."""
