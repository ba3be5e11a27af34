"""What a spreadsheet can call: GET, no headers, and an answer that fits a cell."""
