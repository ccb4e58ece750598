"""The paper's strategies, for any system; `onboard` applies them to a train."""
