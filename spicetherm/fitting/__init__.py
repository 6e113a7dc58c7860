"""Networks from step responses, and how far to trust them."""
