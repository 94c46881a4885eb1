"""Broyden's method."""

import numpy as np

import ieqframe as ie


class Broyden(ie.Solver):
    """Forms one Jacobian, at the start, and from then on mends its inverse with what each step shows."""

    def start(self, task):
        residual = task.problem.residual(task.start)
        return ie.State(
            task.start, residual, memory=np.linalg.inv(task.problem.linearise(task.start).matrix())
        )

    def step(self, task, state):
        inverse, positive = state.memory, task.problem.positive
        correction = -inverse @ state.residual

        # A positive unknown may lose at most nine tenths of its value.
        damping = 0.9 / np.max(-correction[positive] / state.x[positive], initial=0.9)
        moved = damping * correction
        residual = task.problem.residual(state.x + moved)

        predicted = inverse @ (residual - state.residual)
        if overlap := moved @ predicted:
            inverse = inverse + np.outer(moved - predicted, moved @ inverse) / overlap
        return ie.State(state.x + moved, residual, correction, damping=damping, memory=inverse)
