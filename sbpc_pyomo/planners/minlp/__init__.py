"""The `minlp` method: a MINLP solver improves an incumbent in neighbourhoods, or takes the whole model."""
