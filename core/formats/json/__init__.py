"""gainbound's own JSON document."""
