"""What commands write: files, tables on a terminal, and messages."""
