"""A study runs one mandate's record under many settings, and again on shuffled scores to see what luck alone gives."""
