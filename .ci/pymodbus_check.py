"""Reads and writes a pymodbus server over TCP and a pseudo-terminal pair: pymodbus_check.py CLI."""

import asyncio
import json
import os
import socket
import sys
import tty

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

ILLEGAL_ADDRESS = "illegal data address"


def device():
    bits = lambda: [SimData(0, values=[True, False] * 16, datatype=DataType.BITS)]
    registers = lambda first: [SimData(0, values=list(range(first, first + 200)), datatype=DataType.REGISTERS)]
    return SimDevice(5, simdata=(bits(), bits(), registers(1000), registers(2000)))


async def check(name, link):
    async def run(command):
        arguments = [*command.split(), *link, "--unit", "5", "--timeout", "3000", "--json"]
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(sys.argv[1], *arguments, stdout=pipe, stderr=pipe)
        out, error = await process.communicate()
        return process.returncode, out.decode(), error.decode()

    async def values(command):
        code, out, error = await run(command)
        assert code == 0, (command, out, error)
        return [json.loads(line).get("value") for line in out.splitlines()]

    assert await values("read --address 0 --count 200") == list(range(1000, 1200))
    assert await values("read --table input --address 7") == [2007]
    assert await values("read --table discrete --address 0 --count 3") == [1, 0, 1]
    await values("write --address 3 4321")
    await values("write --address 4 --type f32 1.5")
    assert await values("read --address 3 --count 3") == [4321, 0x3FC0, 0]
    await values("write --table coil --address 0 0")
    await values("write --table coil --address 1 1 0 1")
    assert await values("read --table coil --address 0 --count 4") == [0, 1, 0, 1]
    code, out, error = await run("read --address 5000")
    assert code != 0 and ILLEGAL_ADDRESS in out + error, (out, error)
    print(f"pymodbus over {name}: ok")


def crossed_terminals():
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    for source, sink in (near, far), (far, near):
        tty.setraw(source)
        asyncio.get_running_loop().add_reader(source, lambda a, b: os.write(b, os.read(a, 1024)), source, sink)
    return os.ttyname(near_end), os.ttyname(far_end)


async def main():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    ours, theirs = crossed_terminals()
    for name, server, link in (
        ("TCP", ModbusTcpServer(device(), address=address), ["--tcp", "%s:%d" % address]),
        ("RTU", ModbusSerialServer(device(), port=theirs, baudrate=9600), ["--port", ours]),
    ):
        await server.serve_forever(background=True)
        await check(name, link)
        await server.shutdown()


asyncio.run(main())
