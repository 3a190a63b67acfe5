"""One page over the daemons of several sites."""
