"""The code behind scripts/lint and tests/run."""
