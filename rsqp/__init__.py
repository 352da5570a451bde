"""rsqp."""
