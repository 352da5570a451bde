"""SciPy's ``minimize``: its arguments in, and its result out."""
