"""Array in, array out: the despeckling methods and what they share."""
