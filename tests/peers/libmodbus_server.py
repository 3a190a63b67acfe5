"""libmodbus as a server. Arguments: a TCP port on loopback or a serial port, then its input registers in hex."""

import ctypes
import sys

library = ctypes.CDLL("libmodbus.so.5")


class Mapping(ctypes.Structure):
    _fields_ = (
        ("sizes_and_starts", ctypes.c_int * 8),
        ("bit_tables", ctypes.c_void_p * 2),
        ("input_registers", ctypes.POINTER(ctypes.c_uint16)),
    )


def serve(port, words):
    library.modbus_new_tcp.restype = library.modbus_new_rtu.restype = ctypes.c_void_p
    library.modbus_mapping_new.restype = ctypes.POINTER(Mapping)
    mapping = library.modbus_mapping_new(0, 0, 0, len(words))
    for address, word in enumerate(words):
        mapping.contents.input_registers[address] = word
    if port.isdigit():
        context = ctypes.c_void_p(library.modbus_new_tcp(b"127.0.0.1", int(port)))
        listener = ctypes.c_int(library.modbus_tcp_listen(context, 1))
        print("ready", flush=True)
        library.modbus_tcp_accept(context, ctypes.byref(listener))
    else:
        context = ctypes.c_void_p(library.modbus_new_rtu(port.encode(), 9600, ctypes.c_char(b"N"), 8, 1))
        library.modbus_set_slave(context, 1)
        library.modbus_connect(context)
        print("ready", flush=True)
    request = ctypes.create_string_buffer(260)
    while (size := library.modbus_receive(context, request)) >= 0:
        library.modbus_reply(context, request, size, mapping)


if __name__ == "__main__":
    serve(sys.argv[1], [int(word, 16) for word in sys.argv[2:]])
