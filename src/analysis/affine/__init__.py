"""The affine-equivariant median and its shape."""
