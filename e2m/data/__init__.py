"""From a table of labels to distinct rows of integer codes, and the checks on the way."""
