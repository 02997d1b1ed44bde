"""Tables and plots of modules: datasheets and reference parameters."""
