"""Read-only Modbus TCP and OPC UA servers for the plant's SCADA."""
