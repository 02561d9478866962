"""Files: people's tables in and out, and the model file."""
