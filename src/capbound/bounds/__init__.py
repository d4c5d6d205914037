"""Closed-form and literature bounds, in nats. Each is computed from its formula."""
