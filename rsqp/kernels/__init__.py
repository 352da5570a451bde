"""Array arithmetic, dense and sparse, and the one call to Clarabel."""
