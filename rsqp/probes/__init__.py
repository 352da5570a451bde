"""The measurements that the solver takes of the user's functions: noise, lengths and curvature."""
