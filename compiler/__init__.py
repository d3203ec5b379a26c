"""The two compilers: kernels/ for Motorcade's own code, and tracing/ for the user's."""
