import fc from "fast-check";
import { expect, test } from "vitest";
import { Fifo } from "../../src/messaging/protocols/tupleq/fifo.js";

test("the first item is a Set's first, however items join and leave", () => {
  const property = fc.property(fc.array(fc.nat(9), { maxLength: 100, size: "max" }), (items) => {
    const [fifo, set] = [new Fifo(), new Set()];
    for (const item of items) {
      if (set.delete(item)) {
        fifo.delete(item);
      } else {
        set.add(item);
        fifo.add(item);
      }
      expect(fifo.first).toBe([...set][0]);
    }
  });
  fc.assert(property, { seed: 5 });
});
