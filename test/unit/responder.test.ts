// An agent trusts no request. Ranks check their own, so these are written by hand.
import { expect, test } from "vitest";
import { Regions } from "../../src/fabric/regions.js";
import { Arena } from "../../src/memory/arena.js";
import { Element } from "../../src/memory/elements.js";
import { compileFirmware } from "../../src/memory/firmware.js";
import { NodeMemory } from "../../src/memory/node-memory.js";
import { Operator } from "../../src/memory/operators.js";
import { reserveMemory } from "../../src/memory/reserve.js";
import { NicKind } from "../../src/nic/kinds.js";
import { ACCESS_PAYLOAD, NO_KEY, AccessVerb, writeAccess } from "../../src/nic/one-sided/access.js";
import { serveAccesses } from "../../src/nic/one-sided/responder.js";
import { writeHead } from "../../src/nic/record.js";
import { Counters } from "../../src/observe/counters.js";

const shared = reserveMemory();
const counters = new Counters(shared.buffer, 0);
const memory = new NodeMemory(shared, compileFirmware(), 0, counters);
const arena = new Arena(memory);
const regions = new Regions(memory.u32);

// A region of four words, with four more on each side.
const block = arena.allocate(48);
const words = memory.view(Element.Int32, block, 48);
const staleKey = regions.register(block + 16, 16);
regions.deregister(staleKey);
const key = regions.register(block + 16, 16);
const record = arena.allocate(128);

let answers, handle;
serveAccesses({
  memory,
  arena,
  counters,
  on: (_, handler) => (handle = handler),
  signal: () => answers.push(NicKind.Signal),
  sendWords: (_, kind) => answers.push(kind),
});

/** Changes a put of one word, and gives the kinds of the answers. */
function ask({ payloadBytes = 64, ...changes }) {
  const put = { verb: AccessVerb.Put, element: Element.Int32, key, offset: 12, bytes: 4 };
  answers = [];
  words.fill(0);
  memory.view(Element.Int32, record + ACCESS_PAYLOAD, 64).fill(7);
  writeHead(memory.i32, record, NicKind.Access, ACCESS_PAYLOAD + payloadBytes, 1, 2);
  const rest = { token: 1, operator: Operator.sum, originKey: NO_KEY };
  writeAccess(memory.u32, record, { ...put, ...rest, ...changes });
  handle(record);
  return answers;
}

test.each([
  ["a stale key", { key: staleKey }],
  ["no key", { key: NO_KEY }],
  ["a key never issued", { key: key + 1 }],
  ["an offset at the end", { offset: 16 }],
  ["a range across the end", { bytes: 8 }],
  ["an offset that would wrap", { offset: 2 ** 32 - 4, bytes: 8 }],
  ["an unaligned atomic", { verb: AccessVerb.Swap, offset: 2 }],
  ["an atomic on two elements", { verb: AccessVerb.Swap, offset: 0, bytes: 8 }],
  ["part of an element", { verb: AccessVerb.Accumulate, bytes: 3 }],
  ["a get past the end", { verb: AccessVerb.Get, bytes: 8 }],
  ["a transfer past the end", { originKey: 5, bytes: 20_000 }],
  ["a layout past the end", { offset: 4, layout: { block: 4, loops: [{ count: 2, stride: 12 }] } }],
  ["an empty layout", { layout: { block: 0, loops: [{ count: 1, stride: 4 }] } }],
  ["an unknown verb", { verb: 9 }],
  ["an unknown type", { element: 12 }],
  ["an operator with no kernel", { verb: AccessVerb.Accumulate, operator: Operator.minloc }],
  ["a payload that is missing", { payloadBytes: 0 }],
])("%s is refused and touches nothing, and the next request is served", (_, changes) => {
  expect(ask(changes)).toEqual([NicKind.Refusal]);
  expect(words).toEqual(new Int32Array(12));
  expect(ask({})).toEqual([NicKind.Signal]);
  expect([...words]).toEqual([0, 0, 0, 0, 0, 0, 0, 7, 0, 0, 0, 0]);
});
