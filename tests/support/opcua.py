"""OPC UA servers in other processes: asyncua's for plain values, node-opcua's for what that one hides.

with opcua_process({"T2": 70.0}) as server:
    ...  # server.url; the node is "nsu=urn:plant;s=T2"; server.set("T2", 71.0)
"""

import asyncio
import contextlib
import json
import os
import ssl
import subprocess
import sys
from pathlib import Path

PEERS = Path(__file__).parents[1] / "peers"


class Peer:
    """A server that takes a line of JSON and answers with one. It ends when its input does."""

    def __init__(self, command, settings):
        self.url = f"opc.tcp://127.0.0.1:{settings['port']}"
        self.device = {"protocol": "opcua", "url": self.url}
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.ask(**settings)

    def ask(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        for line in self.process.stdout:
            if line.startswith("="):  # the rest is the library's own talk
                return json.loads(line[1:])
        raise RuntimeError("the OPC UA server has ended")

    def set(self, name, value, **more):
        """Change a variable, or add it."""
        self.ask(name=name, value=value, **more)

    def close(self):
        with self.process:
            self.process.kill()


def opcua_process(values, *, port=None, namespaces=("urn:plant",), structures=False):
    """Serve values by name, in the last of `namespaces`."""
    from .machine import free_port

    settings = {"port": port or free_port(), "values": values, "namespaces": namespaces, "structures": structures}
    return contextlib.closing(Peer([sys.executable, __file__], settings))


def node_opcua_process(folder, values, *, namespaces=("urn:plant",)):
    """Serve values by name, with at most 100 nodes a read and 10 sessions. See tests/peers/opcua-server.js.

    It leaves certificates in `folder`: "server" is its own, "client" and "user" it trusts, "stranger" it does not.
    """
    import pytest

    from .machine import free_port, need

    node = need("node", "nodejs")
    if not (PEERS / "node_modules" / "node-opcua").exists():
        reason = "node-opcua is not installed (npm install --ignore-scripts --prefix tests/peers)"
        (pytest.fail if os.environ.get("HEATLEDGER_REQUIRE_ALL") else pytest.skip)(reason)
    for name in ("server", "client", "user", "stranger"):
        write_certificate(folder, name)
    settings = {"port": free_port(), "folder": str(folder), "values": values, "namespaces": namespaces}
    return contextlib.closing(Peer([node, str(PEERS / "opcua-server.js")], settings))


def write_certificate(folder, name):
    """NAME.pem, NAME.der and NAME.key, made by the command that docs/devices.md gives."""
    from .machine import need

    command = (
        f"req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN={name} -keyout {name}.key -out {name}.pem"
        f" -addext subjectAltName=URI:urn:test:{name},DNS:localhost -addext basicConstraints=CA:FALSE"
        " -addext keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign"
        " -addext extendedKeyUsage=clientAuth,serverAuth"
    )
    subprocess.run([need("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / f"{name}.der").write_bytes(ssl.PEM_cert_to_DER_cert((folder / f"{name}.pem").read_text()))


async def _add_station(server, index):
    """The variable "Station" holds a structure of the server's own, and "Pipes" an array of one."""
    from asyncua import ua
    from asyncua.common.structures104 import new_struct, new_struct_field

    kind = ua.VariantType
    members = [new_struct_field("Tag", kind.String), new_struct_field("Temperature", kind.Float)]
    pipe, _ = await new_struct(server, index, "Pipe", members)
    members = [
        new_struct_field("Spare", kind.Double, optional=True),
        new_struct_field("Flows", kind.Int32, array=True),
        new_struct_field("Supply", pipe),
        new_struct_field("Pressure", kind.Double, optional=True),
    ]
    await new_struct(server, index, "Station", members)
    await server.load_data_type_definitions()
    pipes = [ua.Pipe(Tag="T1", Temperature=90.5), ua.Pipe(Tag="T2", Temperature=50.25)]
    for name, value in {"Station": ua.Station(Flows=[7, 8], Supply=pipes[0], Pressure=0.6), "Pipes": pipes}.items():
        await server.nodes.objects.add_variable(ua.NodeId(name, index), name, ua.Variant(value, kind.ExtensionObject))


async def _serve(port, values, namespaces, structures):
    from asyncua import Server, ua

    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.allow_remote_admin(False)
    index = [await server.register_namespace(uri) for uri in namespaces][-1]
    nodes = {}

    async def put(name, value):
        if name in nodes:
            await nodes[name].write_value(float(value))
        else:
            nodes[name] = await server.nodes.objects.add_variable(ua.NodeId(name, index), name, float(value))

    for name, value in values.items():
        await put(name, value)
    if structures:
        await _add_station(server, index)
    await server.start()
    print("=null", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        await put(**json.loads(line))
        print("=null", flush=True)


if __name__ == "__main__":
    import logging

    logging.disable(logging.WARNING)
    asyncio.run(_serve(**json.loads(sys.stdin.readline())))
