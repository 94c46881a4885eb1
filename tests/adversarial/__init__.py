"""Seeded equations with known answers, made to fool an error estimate.

Run `python -m tests.adversarial --help` in the repository's root.
"""
