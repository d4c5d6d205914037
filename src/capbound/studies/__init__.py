"""Many points of one channel: what `capbound sweep` and the stage of a study both run."""
