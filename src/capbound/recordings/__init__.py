"""The achievable rates of a recorded link: `sync/` brings it into step, and `rates/` rates it."""
