"""ieqframe."""
