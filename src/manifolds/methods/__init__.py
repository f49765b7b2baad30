"""The solvers that `method` names, and their starts."""
