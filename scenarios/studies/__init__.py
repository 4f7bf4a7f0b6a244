"""Monte-Carlo studies: a grid of scenarios, many runs of each, and what follows from them."""
