"""Translations between rsqp and other tools. None holds any numerics."""
