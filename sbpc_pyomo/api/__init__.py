"""The public functions and classes, which take an instance and options."""
