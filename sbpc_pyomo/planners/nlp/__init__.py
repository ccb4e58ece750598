"""The `nlp` method: Ipopt on a transcription of the problem, and the replay of its solution."""
