"""Show what an answer depends on, by solving its problem again and again."""
