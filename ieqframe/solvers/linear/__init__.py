"""Methods for A x = b."""
