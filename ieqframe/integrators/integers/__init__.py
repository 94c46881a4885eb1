"""Sums, and integrals that the members of a family have in common.

A sum without an end gets a rule from `adaptive`, which closes in on the `centres` of its terms and leaves
the rest to `far`. In `convolutions`, dear factors are read from tables of `differences`.
Where `separation` finds a kernel that knows nothing of the member, `sharing` builds its matrix once, and
applies it to all.
"""
