"""The built-in channels with memory. Every module in this folder is one.

A module defines a `TITLE`, `Setup`, `channel(setup, snr_db)` and `law(setup, snr_db)`. `AXIS` is
"snr_db" if it has an SNR, and otherwise None. An optional `capacity(setup, feedback)` gives the
ends of the interval that is known to hold the capacity, in nats.
"""
