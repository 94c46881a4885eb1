"""Eigenproblems: a few eigenpairs of A f = λ B f."""
