"""Eigenproblems A f = λ B f: the equations become a `pencil`, whose `eigenpairs` are then normalised."""
