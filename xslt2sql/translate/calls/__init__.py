"""A call is inlined, goes to a shared function, or enters a recursion."""
