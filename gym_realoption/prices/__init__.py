"""Price histories: reading them from files and fitting a process to them."""
