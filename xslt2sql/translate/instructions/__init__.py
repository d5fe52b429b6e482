"""Instructions as result trees."""
