"""The method itself: the first state, and the step from one state to the next."""
