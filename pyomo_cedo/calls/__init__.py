"""Calls to users' functions: who makes them, and where their runs are kept."""
