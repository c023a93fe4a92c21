"""The Python interface: a module per command."""
