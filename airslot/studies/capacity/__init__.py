"""The highest load or targets that a scheduler sustains, found by running it."""
