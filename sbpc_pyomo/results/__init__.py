"""What the results of several applications share: summaries, tables and advice."""
