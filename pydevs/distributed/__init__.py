"""Runs on several ranks. docs/architecture.md describes how the parts fit together."""
