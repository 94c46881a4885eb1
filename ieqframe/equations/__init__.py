"""What a user subclasses. A `Model` builds a `System` of `Equation`s, which call `Kernel`s. No numerics."""
