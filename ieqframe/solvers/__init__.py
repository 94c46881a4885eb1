"""Nonlinear and linear solvers. They see plain vectors and nothing else."""
