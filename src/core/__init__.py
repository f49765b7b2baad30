"""What every estimator shares: the protocol, input checks, JIT options and threads."""
