"""The BS's side of a scheduler: what it sees, what it returns, and the checks on that."""
