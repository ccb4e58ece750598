"""From a user's keys and options to the engine's objects."""
