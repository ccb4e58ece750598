"""The `nlp` method: Ipopt on the rounded model, re-centred until the replay agrees."""
