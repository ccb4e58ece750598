"""Results as text, files, plots and HTML."""
