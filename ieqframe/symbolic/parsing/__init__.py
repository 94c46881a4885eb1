"""Expressions as text. It is split into tokens, parsed to a tree and evaluated; none of it is ever run."""
