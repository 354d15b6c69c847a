"""`probable`: the k likeliest matches among uncertain edges."""
