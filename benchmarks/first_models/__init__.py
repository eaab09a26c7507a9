"""Models with kinks as people first write them, beside the same ones reformulated by hand."""
