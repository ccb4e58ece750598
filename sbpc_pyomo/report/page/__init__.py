"""report.html: the words and still pictures for any reader, and charts by Plotly where scripts run."""
