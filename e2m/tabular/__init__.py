"""From a frame's columns to distinct rows of integer codes, and back."""
