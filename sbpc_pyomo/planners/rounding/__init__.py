"""The `round` method: relax with Ipopt, round, and repair by moving the switching times."""
