// A processor reorders accesses too seldom to test, so these check what the memory model relies on:
// each access lies between two atomic changes of one word, the same for a rank and for an agent.
import { afterEach, expect, test, vi } from "vitest";
import { Regions } from "../../src/fabric/regions.js";
import { Arena } from "../../src/memory/arena.js";
import { Element } from "../../src/memory/elements.js";
import { compileFirmware } from "../../src/memory/firmware.js";
import { ORDER_WORDS, PAGE_TABLE } from "../../src/memory/layout.js";
import { NodeMemory } from "../../src/memory/node-memory.js";
import { Operator } from "../../src/memory/operators.js";
import { reserveMemory } from "../../src/memory/reserve.js";
import { NicKind } from "../../src/nic/kinds.js";
import { ACCESS_PAYLOAD, NO_KEY, AccessVerb, writeAccess } from "../../src/nic/one-sided/access.js";
import { LocalAccessor } from "../../src/nic/one-sided/local-accessor.js";
import { serveAccesses } from "../../src/nic/one-sided/responder.js";
import { writeHead } from "../../src/nic/record.js";
import { Counters } from "../../src/observe/counters.js";

const shared = reserveMemory();
const counters = new Counters(shared.buffer, 0);
const memory = new NodeMemory(shared, compileFirmware(), 0, counters);
const arena = new Arena(memory);
const [target, operands, record] = [4, 8, 128].map((bytes) => arena.allocate(bytes));
const key = new Regions(memory.u32).register(target, 4);
const place = { rank: 0, key, element: Element.Int32 };
const word = { region: place, offset: 0, layout: undefined };

let serve;
const port = {
  memory,
  arena,
  counters,
  topology: { nodeOf: () => 1 },
  on: (_, handler) => (serve = handler),
  signal: () => undefined,
  rdma: ({ pieces }, landed) => {
    memory.store(pieces[0].address, 7);
    landed();
  },
};
const local = new LocalAccessor(port);
serveAccesses(port);

function ask(verb, originKey = NO_KEY) {
  writeHead(memory.i32, record, NicKind.Access, ACCESS_PAYLOAD + 8, 1, 2);
  const rest = { token: 1, operator: Operator.sum, offset: 0, bytes: 4 };
  writeAccess(memory.u32, record, { ...place, ...rest, verb, originKey });
  memory.store(record + ACCESS_PAYLOAD, 7);
  serve(record);
}

/** Calls `listener` at each atomic change of an order word. */
function onOrdering(listener) {
  const { add } = Atomics;
  vi.spyOn(Atomics, "add").mockImplementation((array, index, value) => {
    if (4 * index >= ORDER_WORDS && 4 * index < PAGE_TABLE) listener(index);
    return add(array, index, value);
  });
}

afterEach(() => vi.restoreAllMocks());

test("every write lies between two changes of the region's order word", () => {
  const writes = [
    () => local.put(word, Int32Array.of(7)),
    () => local.accumulate(word, Int32Array.of(7), Operator.sum),
    () => local.atomic(word, AccessVerb.Swap, operands, record),
    () => ask(AccessVerb.Put),
    () => ask(AccessVerb.Accumulate),
    () => ask(AccessVerb.Put, 5),
    () => ask(AccessVerb.Accumulate, 5),
  ];
  const words = new Set();
  const seen = [];
  onOrdering((index) => {
    words.add(index);
    seen.push(memory.load(target));
  });
  memory.store(operands, 7);
  for (const write of writes) {
    memory.store(target, 0);
    write();
  }
  expect(seen).toEqual(writes.flatMap(() => [0, 7]));
  expect(words.size).toBe(1);
});

test("a get reads between two changes of the region's order word", () => {
  let changes = 0;
  onOrdering(() => memory.store(target, ++changes));
  const into = Int32Array.of(-1);
  local.get(word, into);
  expect([into[0], changes]).toEqual([1, 2]);
});
