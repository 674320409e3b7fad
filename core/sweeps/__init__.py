"""One question, asked for each combination of some constants' values."""
