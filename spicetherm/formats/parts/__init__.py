"""Files that describe a part: its losses and its thermal model."""
