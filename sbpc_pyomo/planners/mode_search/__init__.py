"""The `search` method: tables estimate the energy to go, a beam picks the modes, and retiming polishes them."""
