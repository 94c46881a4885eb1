"""Volterra problems: `method` advances a `window` of a few panels through time, with the past held fixed."""
