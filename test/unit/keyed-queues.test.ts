import fc from "fast-check";
import { expect, test } from "vitest";
import { KeyedQueues, QueueLink } from "../../src/messaging/matching/keyed-queues.js";

const key = fc.tuple(
  fc.constantFrom(0, 1, 2 ** 21, -(2 ** 31)),
  fc.integer({ min: -1, max: 3 }),
  fc.constantFrom(-1, 0, 1, 2, 2 ** 31 - 1),
);
const steps = fc.array(
  fc.oneof({ weight: 3, arbitrary: fc.record({ key }) }, fc.record({ pick: fc.nat() })),
  { maxLength: 300, size: "max" },
);

test("behaves as one list searched from the front, through growth and removal", () => {
  const property = fc.property(steps, (steps) => {
    const queues = new KeyedQueues();
    const list = [];
    const check = (key) => {
      const first = list.find((entry) => String(entry.key) === String(key));
      expect(queues.first(...key)).toBe(first?.link.item);
      expect(queues.isEmpty).toBe(list.length === 0);
    };
    const remove = (index) => {
      const [{ key, link }] = list.splice(index, 1);
      queues.remove(link);
      check(key);
    };
    for (const [item, { key, pick }] of steps.entries()) {
      if (key !== undefined) {
        const link = new QueueLink(item);
        queues.append(...key, link);
        list.push({ key, link });
        check(key);
      } else if (list.length > 0) {
        remove(pick % list.length);
      }
    }
    const items = [...queues.links()].map((link) => link.item).sort((a, b) => a - b);
    expect(items).toEqual(list.map(({ link }) => link.item));
    while (list.length > 0) remove(0);
  });
  fc.assert(property, { seed: 3, numRuns: 40 });
});

test("removing a link twice does nothing, and it can join another queue", () => {
  const queues = new KeyedQueues();
  const [moved, stays] = [new QueueLink("moved"), new QueueLink("stays")];
  queues.append(0, 0, 0, moved);
  queues.append(0, 0, 0, stays);
  queues.remove(moved);
  queues.remove(moved);
  queues.append(0, 0, 1, moved);
  expect([queues.first(0, 0, 0), queues.first(0, 0, 1)]).toEqual(["stays", "moved"]);
});
