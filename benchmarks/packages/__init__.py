"""rsqp beside SLSQP, inside packages that call SLSQP. Run ``python -m benchmarks.packages``."""
