"""The Yang–Mills Dyson–Schwinger equations of Fischer, Grüter and Alkofer, hep-ph/0506053."""
