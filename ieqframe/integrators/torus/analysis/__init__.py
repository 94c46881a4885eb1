"""What a sum's expression shows: its symmetry, its legs, and its split into terms a(k)·b(q)·c(k − q)."""
