"""One pass over points of a manifold, and the move from point to point."""
