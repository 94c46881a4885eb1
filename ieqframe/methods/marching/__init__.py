"""Volterra problems: `stepping` advances a `window` of a few panels, with the past held fixed."""
