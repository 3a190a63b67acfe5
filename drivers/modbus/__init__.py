"""Modbus over TCP and serial lines. `layout`, `decode` and `checks` do no I/O."""
