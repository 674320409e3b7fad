"""Rule models, as TOML or JSON holds them."""
