"""The parts of `least-squares` and `logistic`: their keys, losses and tables, and the problem that they make."""
