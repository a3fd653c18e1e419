"""The terms that a SELECT chooses from: read from what the user gives, and stored sparsely."""
