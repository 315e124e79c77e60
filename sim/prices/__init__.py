"""Where a run's prices come from: files, published figures, trades or a simulation."""
