"""Compare today's behaviour with that of each release: ``python -m tests.releases``."""
