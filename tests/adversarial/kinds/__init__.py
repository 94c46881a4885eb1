"""One module for each way to fool an estimate.

A family is a function from a `Draw` to a `Case`. A module's `FAMILIES` says how often each is drawn.
Throughout, L is the unit of the variable and A that of the unknown.
"""
