// Links and streams between NICs that all run on this thread, by a clock that the test winds.
import { describe, expect, test } from "vitest";
import { faultPlanOf } from "../../src/launch/job/faults.js";
import { MessageKind } from "../../src/messaging/kinds.js";
import { Alarms } from "../../src/nic/alarms.js";
import { DATAGRAMS, UNRECOVERED } from "../../src/nic/network.js";
import { BODY, lengthOf, writeHead } from "../../src/nic/record.js";
import { networkWithFaults } from "../../src/nic/recovery/recovering-network.js";
import { WINDOW } from "../../src/nic/recovery/reliable-connection.js";
import { NACK_TIMEOUT_MS } from "../../src/nic/recovery/stream-receiver.js";
import { POLL_THRESHOLD } from "../../src/nic/recovery/stream-sender.js";
import { Counter } from "../../src/observe/counters.js";

const HARSH = { drop: 0.15, duplicate: 0.1, reorder: 0.1, corrupt: 0.1 };
const STREAM = 7;
const RECORD = 64;
const RECEIVE_BUFFER = 1024;

const upTo = (count) => [...Array(count).keys()];
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

function nicOf(node, wires, plan, firstSequence) {
  const bytes = new Uint8Array(64 * 1024);
  const i32 = new Int32Array(bytes.buffer);
  const alarms = new Alarms(plan.clock);
  const counts = { retransmits: 0, acks: 0, nacks: 0, multicasts: 0 };
  const received = [];
  const landed = [];
  const fabric = {
    send: (to, packet, length) => wires[to].push(bytes.slice(packet, packet + length)),
    hasMulticast: true,
    multicast: (nodes, packet, length) => nodes.forEach((to) => fabric.send(to, packet, length)),
    poll(handler) {
      const packet = wires[node].shift();
      if (packet === undefined) return false;
      bytes.set(packet, RECEIVE_BUFFER);
      i32[RECEIVE_BUFFER / 4] = packet.length;
      handler.handle(RECEIVE_BUFFER);
      return true;
    },
    rdma(transfer, done) {
      landed.push(transfer.key);
      done(true);
    },
  };
  let free = 2048;
  const network = networkWithFaults(fabric, plan, {
    node,
    alarms,
    firstSequence,
    memory: { bytes, i32 },
    arena: { allocate: (length) => (free += length) - length },
    counters: { add: (counter) => counts[Counter[counter]]++ },
  });

  // A record's length and every byte follow from its number, so that damage would show.
  const tailOf = (number) => upTo(number % 11).map((i) => (number + i) & 0xff);
  const tailAt = (address) => address + 4 * (BODY + 1);
  const record = (number) => {
    writeHead(i32, RECORD, MessageKind.Eager, tailAt(0) + tailOf(number).length, node, 0);
    i32[RECORD / 4 + BODY] = number;
    bytes.set(tailOf(number), tailAt(RECORD));
    return RECORD;
  };
  const handle = (address) => {
    const number = i32[address / 4 + BODY];
    const tail = bytes.subarray(tailAt(address), address + lengthOf(i32, address));
    if (String(tail) !== String(tailOf(number))) throw new Error(`record ${number} is damaged`);
    received.push(number);
    nic.onRecord?.(number);
  };
  const poll = () => network.poll({ handle }) || alarms.poll();
  const nic = { network, alarms, counts, received, landed, record, poll };
  return nic;
}

function cluster(nodes, faults, firstSequence = 0) {
  const clock = new Int32Array(new SharedArrayBuffer(4));
  const wires = upTo(nodes).map(() => []);
  const plan = faultPlanOf({ ...faults, clock });
  const nics = upTo(nodes).map((node) => nicOf(node, wires, plan, firstSequence));
  /** Lets the time pass at one stroke, then runs all that can run. */
  const pass = (ms = 0) => {
    clock[0] += ms;
    while (nics.filter((nic) => nic.poll()).length > 0);
  };
  /** Runs until no alarm is set, as a job must before it can end. */
  const settle = () => {
    for (pass(); nics.some((nic) => nic.alarms.pending.size > 0); pass(1)) {
      if (clock[0] > 600_000) throw new Error("the alarms never clear");
    }
  };
  return { nics, clock, pass, settle };
}

/** Has a NIC wait for so many of node 0's records, all at once. */
function expectFromZero(nic, stream, count) {
  for (let i = 0; i < count; i++) nic.network.expect(0, stream, 1);
  nic.onRecord = () => nic.network.expect(0, stream, -1);
}

describe.each([
  { seed: 1, first: 0 },
  { seed: 2, first: 2 ** 31 - 100 },
  { seed: 3, first: -100 },
])("under every fault, with seed $seed, counting from $first", ({ seed, first }) => {
  test("links deliver exactly once and in order, and keep no copy", () => {
    const { nics, pass, settle } = cluster(3, { ...HARSH, seed }, first);
    for (const i of upTo(300)) {
      for (const [from, { network, record }] of nics.entries()) {
        for (const to of [(from + 1) % 3, (from + 2) % 3]) network.send(to, record(3 * i + from));
      }
      if (i % 50 === 0) pass(1);
    }
    settle();
    for (const [to, { received, network, counts }] of nics.entries()) {
      for (const from of [(to + 1) % 3, (to + 2) % 3]) {
        const theirs = received.filter((number) => number % 3 === from);
        expect(theirs).toEqual(upTo(300).map((i) => 3 * i + from));
      }
      expect(network.copies).toBe(0);
      expect(counts.retransmits).toBeGreaterThan(0);
    }
  });

  test.each([5, 3000])("%i datagrams expected at once each come once", (count) => {
    const { nics, settle } = cluster(2, { ...HARSH, seed }, first);
    expectFromZero(nics[1], DATAGRAMS, count);
    for (const i of upTo(count)) nics[0].network.sendDatagram(1, nics[0].record(i));
    settle();
    expect(sorted(nics[1].received)).toEqual(upTo(count));
    expect(nics[0].network.copies).toBeLessThanOrEqual(POLL_THRESHOLD);
    expect(nics[1].network.copies).toBe(0);
  });

  test("multicasts reach each receiver once, however late the sender", () => {
    const { nics, settle } = cluster(4, { ...HARSH, seed }, first);
    const [sender, ...receivers] = nics;
    for (const i of upTo(200)) {
      for (const nic of receivers) expectFromZero(nic, STREAM, 1);
      if (i % 2 === 0) settle();
      sender.network.multicast([1, 2, 3], sender.record(i), STREAM);
      settle();
      expect(sender.network.copies).toBeLessThanOrEqual(POLL_THRESHOLD);
    }
    for (const { received } of receivers) expect(received).toEqual(upTo(200));
  });

  test("a receiver that expects nothing yet does not pin the pool", () => {
    const { nics, settle } = cluster(3, { ...HARSH, seed }, first);
    for (const i of upTo(500)) nics[0].network.multicast([1, 2], nics[0].record(i), STREAM);
    settle();
    expect(nics[0].network.copies).toBeLessThanOrEqual(POLL_THRESHOLD);
    expectFromZero(nics[1], STREAM, 500 - nics[1].received.length);
    settle();
    expect(sorted(nics[1].received)).toEqual(upTo(500));
  });

  test("each RDMA transfer lands once, before it is reported", () => {
    const { nics, settle } = cluster(2, { ...HARSH, seed }, first);
    const { network, landed, counts } = nics[0];
    const reported = [];
    for (const key of upTo(200))
      network.rdma({ node: 1, key }, () => reported.push(landed.includes(key) && key));
    settle();
    expect(sorted(landed)).toEqual(upTo(200));
    expect(sorted(reported)).toEqual(upTo(200));
    expect(counts.retransmits).toBeGreaterThan(0);
  });

  test("a transfer's end may send on a link that is busy", () => {
    const { nics, settle } = cluster(2, { ...HARSH, seed }, first);
    const { network, record } = nics[0];
    for (const i of upTo(200)) {
      network.rdma({ node: 1 }, () => network.send(1, record(200 + i)));
      network.send(1, record(i));
      if (i % 10 === 0) settle();
    }
    settle();
    expect(sorted(nics[1].received)).toEqual(upTo(400));
    expect(network.copies).toBe(0);
  });

  test("unrecovered multicasts are lost and repeated, but never damaged or kept", () => {
    const { nics, settle } = cluster(2, { ...HARSH, seed }, first);
    for (const i of upTo(500)) nics[0].network.multicast([1], nics[0].record(i), UNRECOVERED);
    settle();
    const distinct = new Set(nics[1].received).size;
    expect(distinct).toBeLessThan(500);
    expect(distinct).toBeLessThan(nics[1].received.length);
    expect(nics[0].network.copies).toBe(0);
    expect(nics[1].counts).toEqual({ retransmits: 0, acks: 0, nacks: 0, multicasts: 0 });
  });
});

describe("a link", () => {
  test("sends no more than a window before it hears an ACK", () => {
    const release = new Int32Array(new SharedArrayBuffer(4));
    const script = [{ lane: "control", count: Infinity, action: "hold", release }];
    const { nics, pass } = cluster(2, { script });
    for (const i of upTo(100)) nics[0].network.send(1, nics[0].record(i));
    pass();
    expect(nics[1].received).toEqual(upTo(WINDOW));
    release[0] = 1;
    pass();
    expect(nics[1].received).toEqual(upTo(100));
    expect(nics[0].counts.retransmits).toBe(0);
  });

  test("whose ACK is lost times out, and the repeat is acknowledged but not delivered", () => {
    const { nics, settle } = cluster(2, { script: [{ lane: "control", action: "drop" }] });
    nics[0].network.send(1, nics[0].record(5));
    settle();
    expect([nics[0].counts.retransmits, nics[1].counts.acks]).toEqual([1, 2]);
    expect(nics[1].received).toEqual([5]);
  });

  test("backs off from a peer that has no core for four seconds, and then goes on", () => {
    const { nics, clock, settle } = cluster(2, {});
    nics[0].network.send(1, nics[0].record(5));
    for (; clock[0] < 4000; clock[0]++) nics[0].poll();
    settle();
    expect(nics[1].received).toEqual([5]);
    expect(nics[0].counts.retransmits).toBeLessThan(50);
  });

  test("does not give up because its own node was stopped for a minute", () => {
    const { nics, pass } = cluster(2, { script: [{ count: 3, action: "drop" }] });
    nics[0].network.send(1, nics[0].record(5));
    for (let i = 0; i < 3; i++) pass(60_000);
    expect(nics[1].received).toEqual([5]);
  });
});

describe("a stream", () => {
  test("that loses nothing has no control packets until its pool is full", () => {
    const { nics, settle } = cluster(2, {});
    const [sender, receiver] = nics;
    expectFromZero(receiver, DATAGRAMS, POLL_THRESHOLD);
    for (const i of upTo(POLL_THRESHOLD)) sender.network.sendDatagram(1, sender.record(i));
    settle();
    expect(sender.network.copies).toBe(POLL_THRESHOLD);
    for (const { counts } of nics) expect(Object.values(counts)).toEqual([0, 0, 0, 0]);
    sender.network.sendDatagram(1, sender.record(POLL_THRESHOLD));
    settle();
    expect([sender.network.copies, sender.counts.retransmits]).toEqual([0, 0]);
  });

  test("is asked once while its sender is late, and again after the notice", () => {
    const { nics, settle } = cluster(2, { script: [{ lane: "datagram", action: "drop" }] });
    const [sender, receiver] = nics;
    expectFromZero(receiver, DATAGRAMS, 1);
    settle();
    expect([receiver.counts.nacks, receiver.received]).toEqual([1, []]);
    sender.network.sendDatagram(1, sender.record(5));
    settle();
    expect([receiver.counts.nacks, receiver.received]).toEqual([2, [5]]);
  });

  test("repeats only what is missing, and later traffic does not put off the NACK", () => {
    const { nics, pass } = cluster(2, { script: [{ lane: "datagram", action: "drop" }] });
    const [sender, receiver] = nics;
    receiver.network.expect(0, DATAGRAMS, 1);
    for (const i of upTo(NACK_TIMEOUT_MS)) {
      sender.network.sendDatagram(1, sender.record(i));
      pass(1);
    }
    expect(receiver.received).toEqual([...upTo(NACK_TIMEOUT_MS).slice(1), 0]);
    expect(sender.counts.retransmits).toBe(1);
  });
});

test.each([
  ["reliable", "a packet", ({ network, record }) => network.send(1, record(5))],
  ["datagram", "a datagram", ({ network, record }) => network.sendDatagram(1, record(5))],
  ["multicast", "a multicast", ({ network, record }) => network.multicast([1], record(5), STREAM)],
  ["rdma", "an RDMA transfer", ({ network }) => network.rdma({ node: 1 }, () => undefined)],
])("a %s lane that carries nothing is given up after five seconds", (lane, what, send) => {
  const script = [{ lane, count: Infinity, action: "drop" }];
  const { nics, clock, settle } = cluster(2, { script });
  for (const stream of [DATAGRAMS, STREAM]) nics[1].network.expect(0, stream, 1);
  send(nics[0]);
  expect(settle).toThrow(new RegExp(`node 0 could not get ${what} through to node 1 .*--faults`));
  expect(Math.round(clock[0] / 1000)).toBe(5);
});
