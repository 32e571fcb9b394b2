"""From files to cards: includes, libraries, nesting and the start-up file."""
