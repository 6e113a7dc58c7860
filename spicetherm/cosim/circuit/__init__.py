"""The user's circuit made ready to run: its cards, its heated elements, their meters and its timing."""
