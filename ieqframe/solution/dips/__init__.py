"""Where an unknown comes near a lower bound, between its nodes too.

The `search` samples each cell that the `axes` make, and a `descent` follows each doubtful sample downhill.
"""
