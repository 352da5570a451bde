"""The linear algebra of interior steps: the barrier problem, and Newton's method on it."""
