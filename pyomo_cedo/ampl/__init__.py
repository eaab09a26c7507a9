"""AMPL's files and solver protocol."""
