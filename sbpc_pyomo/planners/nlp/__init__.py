"""The `nlp` method: Ipopt on the smoothed model, re-centred until the replay agrees."""
