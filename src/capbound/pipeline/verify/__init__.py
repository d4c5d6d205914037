"""`make verify`: recompute results outside the checkout, and set them against the committed."""
