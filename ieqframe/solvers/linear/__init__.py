"""Methods for A x = b. Each takes a matrix or an operator, and returns a function from b to x."""
