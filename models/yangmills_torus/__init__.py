"""Ghost and gluon Dyson–Schwinger equations in Landau gauge: on a torus, hot, and in infinite volume.

After C. S. Fischer, B. Grüter and R. Alkofer, hep-ph/0506053 ("the paper"). Units are GeV.
"""
