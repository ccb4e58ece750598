"""An exact search over a few blocks, pruned by bounds that hold for whole cells of states. See docs/proofs.md."""
