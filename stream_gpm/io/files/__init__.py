"""Files, tables and other libraries' graphs as input, and results and graphs as output."""
