"""Pure JAX functions of arrays, one module a model."""
