"""Names that have moved to `protocols`."""

from .protocols import Device
from .protocols.modbus import MAX_REGISTERS, Modbus, ModbusSerial, ModbusTcp, Order
from .protocols.opcua import OpcUa

__all__ = ["MAX_REGISTERS", "Device", "Modbus", "ModbusSerial", "ModbusTcp", "OpcUa", "Order"]
