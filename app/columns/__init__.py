"""What each column of a table means, and in what unit. The words are in `vocabulary.toml`."""
