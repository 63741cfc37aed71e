// The fault injector alone, over a fabric that only records, and the option that sets it up.
import { describe, expect, test } from "vitest";
import { FaultyFabric } from "../../src/fabric/faulty-fabric.js";
import { faultPlanOf } from "../../src/launch/job/faults.js";
import { Alarms } from "../../src/nic/alarms.js";

const PACKET_BYTES = 16;
const sharedWord = () => new Int32Array(new SharedArrayBuffer(4));
const upTo = (count) => [...Array(count).keys()];

function injector(faults, node = 0) {
  const clock = sharedWord();
  const alarms = new Alarms(clock);
  const bytes = new Uint8Array(64);
  const words = new Int32Array(bytes.buffer);
  const sent = [];
  let currentLane = "reliable";
  const inner = {
    send: (to, at, length) => sent.push({ to, bytes: bytes.slice(at, at + length) }),
    multicast: (nodes) => sent.push({ nodes }),
    rdma: (transfer, done) => done(sent.push(transfer) > 0),
    poll: () => false,
  };
  const fabric = new FaultyFabric(inner, faultPlanOf(faults), {
    node,
    bytes,
    scratch: 32,
    createTimer: (ring) => alarms.create(ring),
    trafficClassOf: () => currentLane,
  });
  return {
    fabric,
    alarms,
    bytes,
    sent,
    send(number, to = 1, lane = "reliable") {
      words[1] = number;
      currentLane = lane;
      fabric.send(to, 0, PACKET_BYTES);
    },
    numbers: () => sent.map((packet) => new Int32Array(packet.bytes.buffer)[1]),
    tick() {
      clock[0]++;
      alarms.poll();
    },
  };
}

function arrivals(faults, node = 0) {
  const { send, tick, numbers } = injector(faults, node);
  for (const i of upTo(2000)) send(i);
  tick();
  return numbers();
}

describe("by chance", () => {
  test("packets are dropped and duplicated at the stated rates", () => {
    expect(arrivals({ drop: 0.25 }).length / 2000).toBeCloseTo(0.75, 1);
    expect(arrivals({ duplicate: 0.25 }).length / 2000).toBeCloseTo(1.25, 1);
    expect(arrivals({ drop: 1 })).toEqual([]);
  });

  test("the seed and the node decide which", () => {
    const first = arrivals("drop=0.1,seed=5");
    expect(arrivals({ drop: 0.1, seed: 5 })).toEqual(first);
    expect(arrivals({ drop: 0.1, seed: 6 })).not.toEqual(first);
    expect(arrivals({ drop: 0.1, seed: 5 }, 2)).not.toEqual(first);
  });

  test("reordered packets are overtaken, and come even if nothing follows", () => {
    const numbers = arrivals({ reorder: 0.25 });
    expect(numbers).not.toEqual(upTo(2000));
    expect(numbers.toSorted((a, b) => a - b)).toEqual(upTo(2000));
    expect(arrivals({ reorder: 1 })).toEqual(upTo(2000));
  });

  test("corruption changes one byte of a copy, and can reach any that is carried", () => {
    const { send, sent, bytes } = injector({ corrupt: 1 });
    for (let i = 0; i < 300; i++) send(0);
    const places = sent.map((packet) => upTo(PACKET_BYTES).filter((i) => packet.bytes[i] !== 0));
    expect(places.map((changed) => changed.length)).toEqual(Array(300).fill(1));
    expect(new Set(places.flat())).toEqual(new Set(upTo(PACKET_BYTES).slice(4)));
    expect(bytes.slice(0, PACKET_BYTES)).toEqual(new Uint8Array(PACKET_BYTES));
  });

  test("each receiver of a multicast suffers separately, and the rest share a packet", () => {
    const { fabric, sent } = injector({ drop: 0.5 });
    fabric.multicast(upTo(1000), 0, PACKET_BYTES);
    expect(sent).toHaveLength(1);
    expect(sent[0].nodes.length / 1000).toBeCloseTo(0.5, 1);
  });

  test.each([
    ["drop", [false], [false]],
    ["corrupt", [false], [false]],
    ["duplicate", [true], [true]],
    ["reorder", [], [true]],
  ])("RDMA under %s reports %j at once and %j in the end", (fault, atOnce, inTheEnd) => {
    const { fabric, sent, tick } = injector({ [fault]: 1 });
    const reports = [];
    fabric.rdma({ node: 1 }, (hasLanded) => reports.push(hasLanded));
    expect([reports, sent.length]).toEqual([atOnce, atOnce.filter(Boolean).length]);
    tick();
    expect([reports, sent.length]).toEqual([inTheEnd, inTheEnd.filter(Boolean).length]);
  });
});

describe("by script", () => {
  test("a rule counts only the packets that it matches", () => {
    const { send, numbers } = injector({
      script: [
        { from: 0, to: 2, lane: "datagram", nth: 2, count: 2, action: "drop" },
        { from: 1, count: Infinity, action: "drop" },
      ],
    });
    for (const i of upTo(4)) {
      send(10 + i, 1, "datagram");
      send(20 + i, 2, "reliable");
      send(30 + i, 2, "datagram");
    }
    expect(numbers()).toEqual([10, 20, 30, 11, 21, 12, 22, 13, 23, 33]);
  });

  test("control packets match only a rule that names their lane", () => {
    const { send, numbers } = injector({
      script: [{ action: "drop" }, { lane: "control", nth: 2, action: "duplicate" }],
    });
    send(1, 1, "control");
    send(2, 1, "control");
    send(3);
    expect(numbers()).toEqual([1, 2, 2]);
  });

  test("a held packet keeps an alarm set, and goes only when released", () => {
    const release = sharedWord();
    const { fabric, alarms, send, tick, numbers } = injector({
      script: [{ action: "hold", release }],
    });
    send(1);
    send(2);
    tick();
    expect([fabric.poll(), numbers(), alarms.pending.size]).toEqual([false, [2], 1]);
    release[0] = 1;
    expect([fabric.poll(), numbers(), alarms.pending.size]).toEqual([true, [2, 1], 0]);
  });
});

describe("the option", () => {
  test("takes the flag's text, in which a later pair wins", () => {
    const plan = faultPlanOf("drop=0.5, duplicate = .25,reorder=1e-3,corrupt=1,seed=9,drop=0.1");
    expect(plan).toMatchObject({ drop: 0.1, duplicate: 0.25, reorder: 0.001, corrupt: 1, seed: 9 });
  });

  test.each([undefined, {}, "drop=0", { seed: 3 }])("%j leaves the fabric lossless", (option) => {
    expect(faultPlanOf(option)).toBeUndefined();
  });

  test.each([
    ["", /faults is .*must be pairs such as drop=0.02/],
    ["drop", /must be pairs/],
    ["drop=", /must be pairs/],
    ["drop=0.1=2", /must be pairs/],
    [0.1, /must be pairs/],
    [null, /must be pairs/],
    ["loss=0.1", /'loss', but must be one of drop, duplicate, reorder, corrupt, seed$/],
    ["clock=1", /'clock', but must be one of/],
    [{ loss: 0.1 }, /'loss', but must be one of/],
    ["drop=5%", /drop in faults is '5%', but must be a number/],
    ["drop=5", /drop in faults is 5, but must be a probability from 0 to 1/],
    ["corrupt=-0.1", /corrupt in faults .* probability/],
    [{ reorder: "0.1" }, /reorder in faults .* probability/],
    ["seed=1.5", /seed in faults is 1.5, but must be a whole number/],
    [{ clock: new Int32Array(1) }, /must be a shared Int32Array/],
    [{ script: [{ action: "lose" }] }, /action is 'lose'/],
    [{ script: [{ action: "drop", lane: "unicast" }] }, /lane is 'unicast'/],
    [{ script: [{ action: "hold" }] }, /release .* must be a shared Int32Array/],
  ])("%j is refused", (option, message) => {
    expect(() => faultPlanOf(option)).toThrow(message);
  });
});
