"""The search on algebra: chooses strategies, runs them here or on workers, and ends them."""
