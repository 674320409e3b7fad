"""Models given by rule: two parsers, one typed expression tree, and one compiler."""
