"""AutoE2M's search for candidates, and their ensemble."""
