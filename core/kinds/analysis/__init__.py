"""What the analyses of a chain share."""
