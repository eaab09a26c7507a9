"""Work on other processes or machines."""
