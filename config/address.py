"""Names that have moved to `protocols`."""

from .protocols import Address
from .protocols.modbus import HELPERS, LAST_REGISTER, Place, width
from .protocols.opcua import NODE_ID

__all__ = ["HELPERS", "LAST_REGISTER", "NODE_ID", "Address", "Place", "width"]
