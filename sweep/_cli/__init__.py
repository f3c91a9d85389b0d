"""The command `sweep`. It only parses and prints."""
