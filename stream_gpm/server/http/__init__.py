"""HTTP: the routes and the dashboard that both servers have, and a client for them."""
