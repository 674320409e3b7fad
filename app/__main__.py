"""`python -m app` is the `gainbound` command."""

from app.launch import main

main()
