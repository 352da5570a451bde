"""Convex programs, and the chain of back ends that solves them."""
