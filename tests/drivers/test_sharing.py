from heatledger.drivers.sharing import SharedLinks


def test_each_network_device_is_looked_at_once():
    looked_at = []
    links = SharedLinks(lambda port: looked_at.append(port) or ("plc", port))
    first = [links.of(port, object) for port in range(50)]
    assert len(set(first)) == 50
    assert looked_at == list(range(50))
    assert links.of(7, object) is first[7]


def test_a_serial_port_is_shared_after_its_path_has_moved():
    paths = {"by-id": "/dev/ttyUSB0", "by-path": "/dev/ttyUSB1"}
    links = SharedLinks(paths.get)
    link = links.of("by-id", object)
    paths["by-id"] = "/dev/ttyUSB1"
    assert links.of("by-path", object) is link
