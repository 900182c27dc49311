"""Studies: a short table of variants over the one runner, and an analysis of their runs. See docs/studies.md."""
