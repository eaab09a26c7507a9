"""Ask and tell, for runs that are made elsewhere."""
