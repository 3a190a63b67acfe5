"""Hours computed anew from stored readings, to check them or to correct them."""
