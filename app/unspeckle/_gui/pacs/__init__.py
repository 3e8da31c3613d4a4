"""Archives in the window: servers, searching, fetching and sending."""
