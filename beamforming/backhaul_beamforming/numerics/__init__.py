"""Array types, small matrices, and how kernels are compiled and cached."""
