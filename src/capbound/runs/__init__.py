"""Where the parts meet: parameters give a channel and a method, and they give a result."""
