// Layers define their own kinds of record and purposes of collectives, so a clash must not go unnoticed.
import { expect, test } from "vitest";
import { definePurpose, FOR_SET_UP, PURPOSE_BITS } from "../../src/collectives/purposes.js";
import { defineKind, KIND_BITS, NicKind } from "../../src/nic/kinds.js";

test.each([
  ["kind of record", defineKind, NicKind.Rdma, "rdma", KIND_BITS],
  ["purpose", definePurpose, FOR_SET_UP, "setUp", PURPOSE_BITS],
])("a %s is refused if its code is taken or too wide", (_, define, taken, owner, bits) => {
  expect(() => define(taken, "new")).toThrow(`"${owner}" and "new" are both`);
  expect(() => define(2 ** bits, "new")).toThrow(`needs over ${bits} bits`);
  expect(() => define(-1, "new")).toThrow(RangeError);
  expect(define(2 ** bits - 1, "last")).toBe(2 ** bits - 1);
});
