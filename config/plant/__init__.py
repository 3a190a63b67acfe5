"""The `nodes` and `circuits` sections: signals, meters, fluids and their installation."""
