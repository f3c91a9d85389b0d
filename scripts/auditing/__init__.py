"""The parts of scripts/audit.py. docs/audit.md says what they do together."""
