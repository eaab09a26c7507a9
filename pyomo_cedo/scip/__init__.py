"""SCIP, which proves on request what our own bounds cannot."""
