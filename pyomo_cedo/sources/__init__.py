"""Models and data from the files and names that users give."""
