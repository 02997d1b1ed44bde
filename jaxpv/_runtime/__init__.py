"""How jaxpv runs JAX: precision, compilation and threads."""
