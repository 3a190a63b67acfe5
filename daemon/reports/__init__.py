"""Archives and the reports made from them."""
