"""What an upload would read and ask, with nothing stored."""
