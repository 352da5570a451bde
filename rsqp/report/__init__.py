"""What a run tells its user: the result, its message, the conflict and the table."""
