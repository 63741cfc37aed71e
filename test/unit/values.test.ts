import assert from "node:assert/strict";
import { createHash, createSecretKey } from "node:crypto";
import { EventEmitter } from "node:events";
import { BlockList } from "node:net";
import { MIMEType } from "node:util";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MpiError } from "../../src/errors.js";
import { snapshotOf, valueOf } from "../../src/launch/job/job-data.js";
import { carry, unpack } from "../../src/launch/threads/carried-error.js";
import { deserialize } from "../../src/messaging/serialization/decoder.js";
import { serialize } from "../../src/messaging/serialization/encoder.js";
import { IncomingValue } from "../../src/messaging/serialization/incoming-value.js";
import {
  decodeValue,
  encodeValue,
  withOwnBuffers,
} from "../../src/messaging/serialization/values.js";

const copy = (value) => decodeValue(encodeValue(value));
const detach = (array) => void structuredClone(array.buffer, { transfer: [array.buffer] });

describe("a value", () => {
  test("arrives as structuredClone would copy it", () => {
    const anything = fc.anything({
      ...{ withBigInt: true, withBoxedValues: true, withMap: true, withSet: true },
      ...{ withNullPrototype: true, withSparseArray: true, withTypedArray: true },
      stringUnit: "binary",
    });
    const isAlike = (value) => assert.deepEqual(copy(value), structuredClone(value));
    fc.assert(fc.property(anything, isAlike), { seed: 1, numRuns: 300 });
    const keys = Array.from({ length: 5000 }, (_, i) => [`k${i}`, i]);
    [
      [-0, 2 ** 31, 2 ** 32 - 1, 2 ** 32, -1, 0n, new Date(7), /\/a\n/dgu],
      ["\ud800", "é".repeat(48), "é".repeat(49), "π".repeat(20_000), "a".repeat(13)],
      JSON.parse('{ "__proto__": { "toString": 1 }, "0": 2 }'),
      [Object.assign(new Array(2), { 0: 1, name: 2 }), Object.assign([1], { name: 2 })],
      Object.assign([], { [2 ** 32 - 2]: "last" }),
      [Object.fromEntries(keys), Object.fromEntries(keys)],
      runInNewContext("[{ a: [1] }, new Map([[1, new Date(1)]]), Int8Array.of(1), /a/]"),
    ].forEach(isAlike);
  });

  test("keeps its cycles and shared objects", () => {
    const key = {};
    const value = { map: new Map([[key, key]]), set: new Set([key]) };
    key.value = value;
    const { map, set } = copy(value);
    const [got] = set;
    expect([map.get(got) === got, got.value.map === map]).toEqual([true, true]);
  });

  test("may be 100,000 deep", () => {
    let list = null;
    for (let i = 0; i < 100_000; i++) list = { next: list };
    let depth = 0;
    for (let at = copy(list); at !== null; at = at.next) depth++;
    expect(depth).toBe(100_000);
  });

  test("of a program's class arrives as a plain object with its public fields", () => {
    class Point {
      x = 1;
      #y = 2;
      get [Symbol.toStringTag]() {
        return `Point ${this.#y}`;
      }
    }
    class URL {
      #href = "";
      toString() {
        return this.#href;
      }
    }
    class Target extends EventTarget {
      x = 1;
    }
    assert.deepEqual(copy([new Point(), new URL(), new Target()]), [{ x: 1 }, {}, { x: 1 }]);
    expect(copy(Object.assign(new EventEmitter(), { x: 1 })).x).toBe(1);
    const map = copy(Object.assign(new (class extends Map {})([[1, 2]]), { x: 1 }));
    expect([map.constructor, map.get(1), map.x]).toEqual([Map, 2, 1]);
  });

  test("keeps a built-in object's state, whatever its prototype", () => {
    class Celsius extends Number {
      valueOf() {
        return 273;
      }
    }
    const make = () => [new Map([[1, 2]]), new Set([1]), new Date(1), /a/g, Object("a")];
    assert.deepEqual(copy(make().map((object) => Object.setPrototypeOf(object, null))), make());
    assert.deepEqual(copy(new Celsius(20)), Object(20));
  });

  test("runs each getter once, and a getter may encode other values", () => {
    let calls = 0;
    const get = () => copy({ call: ++calls, text: "x".repeat(20_000 * (calls % 2)) }).call;
    const withGetter = (object, key) =>
      Object.defineProperty(object, key, { get, enumerable: true });
    const value = ["before", withGetter({}, "a"), withGetter([], 0), withGetter([7], "b"), "after"];
    const expected = ["before", { a: 1 }, [2], Object.assign([7], { b: 3 }), "after"];
    assert.deepEqual(copy(value), expected);
  });
});

describe("the sender refuses", () => {
  test.each([
    ["URL", () => new URL("file:///a")],
    ["URL", () => Object.assign(new (class extends URL {})("file:///a"), { x: 1 })],
    ["URLSearchParams", () => new URLSearchParams("a=1")],
    ["Blob", () => new Blob(["a"])],
    ["Headers", () => new Headers({ a: "1" })],
    ["AbortSignal", () => AbortSignal.abort()],
    ["TextDecoder", () => new TextDecoder()],
    ["Event", () => new Event("a")],
    ["MIMEType", () => new MIMEType("text/html")],
    ["Promise", () => Promise.resolve()],
    ["WeakMap", () => new WeakMap()],
    ["WeakRef", () => new WeakRef({})],
    ["Intl.NumberFormat", () => new Intl.NumberFormat()],
    ["Array Iterator", () => [1].values()],
    ["Generator", () => (function* () {})()],
    ["KeyObject", () => createSecretKey("a", "utf8")],
    ["Hash", () => createHash("sha256")],
    ["BlockList", () => new BlockList()],
    ["SharedArrayBuffer", () => new SharedArrayBuffer(1)],
    ["WebAssembly.Memory", () => new WebAssembly.Memory({ initial: 0 })],
    ["Proxy", () => new Proxy({}, {})],
    ["Symbol(s)", () => Object(Symbol("s"))],
  ])("a %s", (name, make) => {
    expect(() => encodeValue({ a: [0, make()] })).toThrow(`${name} could not be cloned`);
    expect(() => encodeValue({ a: [0, make()] })).toThrow(/^value\.a\[1\]: /);
  });

  test.each([
    [new Map([["k", { "a b": Math.max }]]), "value.get('k')['a b']: [Function: max]"],
    [new Map([[Symbol("k"), 1]]), "value.keys()[0]: Symbol(k)"],
    [{ set: new Set([1, Symbol()]) }, "value.set.values()[1]: "],
    [Object.assign([1], { extra: Symbol() }), "value.extra: "],
    [{ error: new Error("a"), after: { code: Symbol() } }, "value.after.code: "],
  ])("and names the place: %#", (value, place) => {
    expect(() => encodeValue(value)).toThrow(place);
  });

  test("an array that a later getter detaches, or that the check refuses", () => {
    const array = new Int8Array(4);
    const value = Object.defineProperty({ array }, "b", {
      get: () => detach(array),
      enumerable: true,
    });
    expect(() => encodeValue(value)).toThrow(/^value\.array: .*Int8Array that was detached/);
    expect(() => encodeValue([array.buffer])).toThrow(/^value\[0\]: .*detached/);
    const refuse = (view) => assert.ok(!(view instanceof DataView), "no");
    const views = [new Int8Array(1), new DataView(new ArrayBuffer(1))];
    expect(() => encodeValue(views, refuse)).toThrow("value[1]: no");
  });
});

describe.each([
  ["in a value", (error) => copy({ error }).error],
  ["that fails a job", (error) => unpack(structuredClone(carry(error)))],
  ["in a value that fails a job", (error) => unpack(carry({ in: { error } })).in.error],
])("an error %s", (_, send) => {
  test("keeps its fields, name, stack and nearest built-in class", () => {
    class LimitError extends RangeError {
      code = "E_LIMIT";
      get name() {
        return "LimitError";
      }
    }
    const error = new LimitError("too far", { cause: new TypeError("inner") });
    error.stack = "LimitError: too far";
    const got = send(Object.defineProperty(error, "errno", { get: () => 2, enumerable: true }));
    expect([got instanceof RangeError, got.cause.constructor]).toEqual([true, TypeError]);
    expect([got.name, got.message, got.stack]).toEqual(["LimitError", "too far", error.stack]);
    expect({ ...got }).toEqual({ code: "E_LIMIT", errno: 2 });
  });

  test("has only the leaves that cannot travel described", () => {
    const lost = new Int8Array(1);
    detach(lost);
    const cause = { status: 503, url: new URL("file:///a"), in: [Symbol("s"), 1], lost };
    Object.defineProperty(cause, "bad", { get: assert.fail, enumerable: true });
    const got = send(Object.assign(new Error("a", { cause }), { retry: Math.max }));
    expect(got.retry).toBe("[Function: max]");
    expect(got.cause).toEqual({
      ...{ status: 503, url: "file:///a", in: ["Symbol(s)", 1] },
      ...{ lost: expect.any(String), bad: "[a getter that threw]" },
    });
  });

  test("keeps every one of an AggregateError's errors, and those that it holds twice", () => {
    const errors = Array.from({ length: 100 }, (_, code) =>
      Object.assign(new URIError(), { code }),
    );
    const error = new AggregateError(errors, "many", { cause: errors[0] });
    const got = send(Object.assign(error, { self: error }));
    expect(got.errors.map(({ code }) => code)).toEqual([...errors.keys()]);
    expect([got.constructor, got.errors[99].constructor]).toEqual([AggregateError, URIError]);
    expect([got.cause === got.errors[0], got.self === got]).toEqual([true, true]);
  });

  test.each([
    [new MpiError("ERR_MPI_IO", "a"), MpiError],
    [new DOMException("a", "AbortError"), DOMException],
    [new WebAssembly.RuntimeError("a"), WebAssembly.RuntimeError],
    [runInNewContext("new SyntaxError('a')"), SyntaxError],
  ])("may be a %s", (error, Class) => {
    const { constructor, name, message, code } = send(error);
    expect([constructor, name, message, code]).toEqual([Class, error.name, "a", error.code]);
  });
});

describe("a typed array in a value", () => {
  test("has a buffer that holds only its own bytes", () => {
    const store = Float64Array.of(1, 2, 3, 4);
    const arrays = [store.subarray(1, 2), store.subarray(2), Buffer.from("abc"), new Int8Array(0)];
    if (globalThis.Float16Array) arrays.push(globalThis.Float16Array.of(1.5));
    const got = copy(arrays);
    assert.deepEqual(got, arrays);
    expect(got.map(({ buffer }) => buffer.byteLength)).toEqual(arrays.map((a) => a.byteLength));
  });

  test("shares its buffer with the views that it overlaps", () => {
    const { buffer } = Uint8Array.from({ length: 32 }, (_, i) => i);
    const views = [new Uint8Array(buffer, 11, 6), new Float64Array(buffer, 16, 1)];
    const [bytes, doubles] = copy(views);
    assert.deepEqual([bytes, doubles], views);
    bytes[5] = 0;
    expect(new Uint8Array(doubles.buffer, doubles.byteOffset)[0]).toBe(0);
    const [view, whole] = copy([new DataView(buffer, 3, 2), buffer]);
    expect([view.buffer === whole, view.byteOffset, whole.byteLength]).toEqual([true, 3, 32]);
  });

  test.each([
    [{}, "a"],
    [[], 0],
    [[], "a"],
    [new Error("a"), "name"],
    [new Error("a"), "code"],
  ])("is sent as it was before a later getter ran: %#", (holder, key) => {
    const [row, kept] = [new Float64Array(100).fill(7), new Int8Array(2)];
    Object.defineProperty(holder, key, { get: () => row.fill(9)[0], enumerable: true });
    const got = copy({ row, kept, holder, later: [kept.subarray(1)] });
    expect([got.row[99], row[99], got.later[0].buffer === got.kept.buffer]).toEqual([7, 9, true]);
  });

  test("is in a job's data as it was before a later getter ran", () => {
    const row = Float64Array.of(7);
    const data = {
      bytes: Buffer.of(1),
      row,
      get next() {
        return row.fill(9)[0];
      },
    };
    expect(valueOf(snapshotOf(data))).toEqual({ ...data, row: Float64Array.of(7) });
  });

  test("is sent from where it lies if no getter changes it", () => {
    const row = new Float64Array(100);
    expect(serialize({ row, more: [{ a: 1 }] }, {}).buffers[0].buffer).toBe(row.buffer);
  });

  test("may lie in a resizable buffer", () => {
    const buffer = new ArrayBuffer(2, { maxByteLength: 9 });
    const [array, got] = copy([new Int8Array(buffer).fill(3), buffer]);
    expect([array.buffer === got, got.maxByteLength, ...array]).toEqual([true, 9, 3, 3]);
  });

  test("is filled from chunks that come in any order", () => {
    const value = { text: "t".repeat(100), arrays: [Int32Array.of(1, 2, 3), Buffer.alloc(90, 5)] };
    const encoded = encodeValue(value);
    const offsets = Array.from({ length: Math.ceil(encoded.length / 40) }, (_, i) => 40 * i);
    const orders = fc.shuffledSubarray(offsets, { minLength: offsets.length });
    const arrives = (order) => {
      const incoming = new IncomingValue(assert.fail);
      for (const offset of order) {
        const chunk = encoded.slice(offset, offset + 40);
        incoming.write(offset, chunk);
        chunk.fill(255);
      }
      assert.deepEqual(incoming.decode(), value);
    };
    fc.assert(fc.property(orders, arrives), { seed: 1 });
  });
});

test("a value with its own buffers keeps its bytes, and is decoded without a copy", () => {
  const array = Float64Array.of(1, 2, 3, 4);
  const sent = withOwnBuffers(serialize({ middle: array.subarray(1, 3) }, {}));
  array.fill(0);
  const arrived = structuredClone(sent);
  const { middle } = deserialize(arrived);
  expect([...middle]).toEqual([2, 3]);
  expect(middle.buffer).toBe(arrived.buffers[0].buffer);
  expect(middle.buffer.byteLength).toBe(16);
});

test("objects and keys keep their numbers, however many there are", () => {
  const rows = Array.from({ length: 600 }, (_, i) => ({ [`key${i % 300}`]: i }));
  const [first, second] = decodeValue(encodeValue([rows, [...rows]]));
  expect(first).toEqual(rows);
  expect(second.filter((row, i) => row !== first[i])).toEqual([]);
});
