"""Direct sums. `summands` turns an integrand into tables and a formula, which `loops` run over all pairs."""
