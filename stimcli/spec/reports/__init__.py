"""What is told of a spec that is built: by `check`, as BIDS events, and by `--values`."""
