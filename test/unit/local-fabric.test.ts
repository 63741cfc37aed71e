// The fabric within a process, with every agent's end of it on this thread.
import { expect, test } from "vitest";
import { LocalFabric } from "../../src/fabric/local-fabric.js";
import { AwakeCount } from "../../src/memory/awake-count.js";
import { compileFirmware } from "../../src/memory/firmware.js";
import { HEAP_START, MIB } from "../../src/memory/layout.js";
import { reserveMemory } from "../../src/memory/reserve.js";
import { threadOn } from "../support/threads.js";

const BYTES = 4096;

test("a multicast lies on the wire once, until the last receiver has taken it", () => {
  const network = { wire: reserveMemory(), nodes: [0, 1, 2, 3].map(() => reserveMemory()) };
  const [sender, ...receivers] = network.nodes.map((wasmMemory, node) => {
    const { memory, arena } = threadOn(wasmMemory, 0);
    const awake = new AwakeCount();
    const fabric = new LocalFabric(network, node, compileFirmware(), memory, arena, awake, 0);
    return { memory, fabric, packet: arena.allocate(BYTES) };
  });
  const packetOf = (mark) => {
    sender.memory.bytes.fill(mark, sender.packet, sender.packet + BYTES);
    return sender.packet;
  };
  const take = ({ fabric, memory }) => {
    const packets = [];
    const handle = (at) => packets.push([memory.i32[at >>> 2], memory.bytes[at + BYTES - 1]]);
    while (fabric.poll({ handle }));
    return packets;
  };
  const heap = new Uint8Array(network.wire.buffer, HEAP_START, MIB);
  const copiesOf = (mark) => Math.round(heap.filter((byte) => byte === mark).length / BYTES);

  sender.fabric.multicast([1, 2, 3], packetOf(0xa1), BYTES);
  sender.fabric.send(1, packetOf(0xa2), BYTES);
  expect(copiesOf(0xa1)).toBe(1);
  expect(take(receivers[0])).toEqual([0xa1, 0xa2].map((mark) => [BYTES, mark]));

  // If the first block were freed early, or never, these would overwrite it, or use ever more.
  for (let i = 0; i < 100; i++) {
    sender.fabric.multicast([1], packetOf(0xa3), BYTES);
    take(receivers[0]);
  }
  expect(receivers.slice(1).map(take)).toEqual([[[BYTES, 0xa1]], [[BYTES, 0xa1]]]);
  expect(copiesOf(0xa3)).toBeLessThan(10);
});
