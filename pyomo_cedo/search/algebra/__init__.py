"""The search on a model that is all algebra."""
