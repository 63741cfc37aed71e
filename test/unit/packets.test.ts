// How the fabric between processes puts packets into MPI messages, against a model of MPI.
import fc from "fast-check";
import { expect, test } from "vitest";
import { MTU } from "../../src/fabric/fabric.js";
import { Packets } from "../../src/fabric/mpi/packets.js";

const SOURCE = 64;

/** Node 0 and two others in one memory. MPI moves a message only when `deliver` is called. */
function cluster() {
  const bytes = new Uint8Array(2 ** 24);
  const i32 = new Int32Array(bytes.buffer);
  const memory = { i32, copy: (to, from, length) => bytes.copyWithin(to, from, from + length) };
  const blocks = new Map();
  let top = SOURCE + MTU;
  const arena = {
    allocate(length) {
      const block = top;
      top += 8 * Math.ceil(length / 8);
      bytes.fill(0xff, block, top);
      blocks.set(block, length);
      return block;
    },
    free: (block) => expect(blocks.delete(block)).toBe(true),
  };
  const inFlight = [];
  const receives = [[], [], []];
  const post = (queue, request) => queue[queue.push(request) - 1];
  const nodes = receives.map((posted) => {
    const channel = {
      mpi: { test: (request) => request.isDone === true },
      count: () => undefined,
      send(node, _, address, length) {
        expect(length).toBeLessThanOrEqual(blocks.get(address));
        return post(inFlight, { node, address, length });
      },
      receive: (_, __, address, length) => post(posted, { address, length }),
    };
    return new Packets(channel, 0, memory, arena);
  });
  const receiveBuffers = blocks.size;
  const sent = [[], [], []];
  const arrived = [[], [], []];
  const handlerOf = (node) => ({
    handle(packet) {
      const length = i32[packet >>> 2];
      const last = i32[(packet + Math.abs(length) - 4) >>> 2];
      arrived[node].push([packet % 8, length, last]);
      i32[packet >>> 2] = 0;
    },
  });
  const poll = () => nodes[0].poll(handlerOf(0));
  const deliver = () => {
    for (const send of inFlight.splice(0)) {
      const receive = receives[send.node].shift();
      expect(send.length).toBeLessThanOrEqual(receive.length);
      memory.copy(receive.address, send.address, send.length);
      send.isDone = receive.isDone = true;
      nodes[send.node].poll(handlerOf(send.node));
    }
  };
  let number = 0;
  return {
    inFlight,
    poll,
    deliver,
    send(node, length) {
      i32[(SOURCE + length - 4) >>> 2] = ++number;
      sent[node].push([0, length, number]);
      nodes[0].send(node, SOURCE, length);
    },
    sendWords(node) {
      sent[node].push([0, -12, ++number]);
      nodes[0].sendWords(node, [0, number]);
    },
    expectAllToArrive() {
      do deliver();
      while (poll() || inFlight.length > 0);
      expect(arrived).toEqual(sent);
      expect(nodes[0].isBusy).toBe(false);
      expect(blocks.size).toBe(receiveBuffers);
    },
    blocksInUse: () => blocks.size - receiveBuffers,
  };
}

test("a burst's first packet to each node leaves at once, and the rest share a message", () => {
  const { send, poll, inFlight, expectAllToArrive } = cluster();
  for (let burst = 0; burst < 2; burst++) {
    for (let i = 0; i < 10; i++) {
      send(1 + (i % 2), 40);
      poll();
    }
    expect(inFlight.map(({ node }) => node)).toEqual([1, 2]);
    poll();
    expect(inFlight.map(({ node }) => node)).toEqual([1, 2, 1, 2]);
    expectAllToArrive();
  }
});

test("endless packets to one node do not hold back a packet to another", () => {
  const { send, poll, inFlight } = cluster();
  send(2, 40);
  send(2, 40);
  for (let i = 0; i < 32; i++) {
    send(1, 40);
    poll();
  }
  expect(inFlight.filter(({ node }) => node === 2)).toHaveLength(2);
});

test("packets that wait for a stalled peer fill their blocks", () => {
  const { send, poll, inFlight, blocksInUse, expectAllToArrive } = cluster();
  for (let i = 0; i < 64 + (2 * MTU) / 64; i++) {
    send(1, 64);
    while (poll());
  }
  expect(inFlight).toHaveLength(64);
  expect(blocksInUse()).toBe(64 + 2);
  expectAllToArrive();
});

test("packets of any length arrive whole, aligned and in order", () => {
  const length = fc.oneof(fc.integer({ min: 2, max: 20 }), fc.constantFrom(1500, MTU / 4));
  const step = fc.tuple(
    fc.constantFrom("send", "send", "send", "sendWords", "poll", "poll", "deliver"),
    fc.constantFrom(1, 2),
    length,
  );
  const property = fc.property(fc.array(step, { minLength: 100, maxLength: 200 }), (steps) => {
    const model = cluster();
    for (const [action, node, words] of steps) model[action](node, 4 * words);
    model.expectAllToArrive();
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
