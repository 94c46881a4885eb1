"""From a symbolic system to an operator graph on plain vectors."""
