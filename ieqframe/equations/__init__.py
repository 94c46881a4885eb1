"""What a user subclasses to state a problem: kernels, equations and models."""
