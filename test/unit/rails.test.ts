// Several rails over networks that only record, and that finish a transfer when the test says.
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Direction } from "../../src/fabric/rdma.js";
import { MessageKind } from "../../src/messaging/kinds.js";
import { MultirailNetwork } from "../../src/nic/rails/multirail-network.js";
import { cutIntoStripes } from "../../src/nic/rails/stripes.js";
import { BODY, lengthOf, writeHead } from "../../src/nic/record.js";
import { RailCounters } from "../../src/observe/rail-counters.js";

const [RECORD, RECEIVE_BUFFER] = [64, 128];

function nicWith(policy, firstSequence = 0) {
  const i32 = new Int32Array(64 * 1024);
  const copy = (to, from, bytes) => i32.copyWithin(to / 4, from / 4, (from + bytes) / 4);
  const blocks = new Set();
  let top = 1024;
  const arena = {
    allocate: (bytes) => (blocks.add(top), (top += bytes) - bytes),
    free: (address) => blocks.delete(address),
  };
  const rails = [0, 1, 2].map(() => {
    const rail = {
      packets: [],
      transfers: [],
      send: (_, at) => rail.packets.push(i32.slice(at / 4, (at + lengthOf(i32, at)) / 4)),
      rdma: (transfer, done) => rail.transfers.push({ ...transfer, done }),
      poll: () => false,
    };
    return rail;
  });
  const counters = new RailCounters(new SharedArrayBuffer(8192), 0, 3);
  const setup = { node: 0, memory: { i32, copy }, arena, firstSequence, policy, counters };
  return { network: new MultirailNetwork(rails, setup), rails, i32, blocks };
}

test("records come in order however the rails interleave, also as their numbers wrap", () => {
  const property = fc.property(fc.array(fc.nat(2), { maxLength: 40, size: "max" }), (turns) => {
    const { network, rails, i32, blocks } = nicWith("round-robin", 2 ** 31 - 9);
    const sent = [...Array(30).keys()];
    const received = [];
    for (const number of sent) {
      writeHead(i32, RECORD, MessageKind.Eager, 4 * (BODY + 1), 0, 1);
      i32[RECORD / 4 + BODY] = number;
      network.send(0, RECORD);
    }
    network.poll({ handle: (record) => received.push(i32[record / 4 + BODY]) });
    for (const rail of [...turns, ...sent.map((number) => 2 - (number % 3))]) {
      if (rails[rail].packets.length === 0) continue;
      i32.set(rails[rail].packets.shift(), RECEIVE_BUFFER / 4);
      network.handle(RECEIVE_BUFFER);
    }
    expect(received).toEqual(sent);
    // Only the outbox is left.
    expect(blocks.size).toBe(1);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("a write's flag leaves after every stripe has landed, and the write ends after the flag", () => {
  const { network, rails } = nicWith("stripe");
  const done = vi.fn();
  const started = () => (network.poll({}), rails.flatMap((rail) => rail.transfers.splice(0)));
  const pieces = [{ address: 4096, bytes: 30_004 }];
  network.rdma(
    { direction: Direction.Write, node: 1, key: 1, offset: 8, pieces, wakes: [2] },
    done,
  );
  const stripes = started();
  expect(stripes.map((stripe) => stripe.wakes)).toEqual([undefined, undefined, undefined]);
  for (const rail of [2, 0, 1]) {
    expect(started()).toEqual([]);
    stripes[rail].done();
  }
  const [flag] = started();
  expect(flag).toMatchObject({
    offset: 30_008,
    pieces: [{ address: 34_096, bytes: 4 }],
    wakes: [2],
  });
  expect(done).not.toHaveBeenCalled();
  flag.done();
  expect(done).toHaveBeenCalledOnce();
});

test("stripes move each byte of a gather list to where the whole transfer would", () => {
  const movesOf = ({ offset, pieces }) =>
    pieces.flatMap(({ address, bytes }) =>
      Array.from({ length: bytes }, (_, i) => (address + i) * 2 ** 20 + offset++),
    );
  const sizes = fc.array(fc.nat(6000), { maxLength: 5 });
  const property = fc.property(sizes, fc.integer({ min: 2, max: 8 }), (sizes, rails) => {
    const pieces = [...sizes, 16_384].map((bytes, i) => ({ address: 100_000 * (9 - i), bytes }));
    const transfer = { offset: 24, pieces };
    const { stripes } = cutIntoStripes(transfer, rails);
    expect(stripes.filter((stripe) => stripe.pieces.length > 0)).toHaveLength(rails);
    expect(String(stripes.flatMap(movesOf)) === String(movesOf(transfer))).toBe(true);
  });
  fc.assert(property, { seed: 2, numRuns: 15 });
});
