"""One pass over dense or sparse rows, and the move from point to point."""
