/** The loops that copy evenly spaced pieces, on which gather/scatter lists and views are built. */
import { Element, elementOf, sizeOf, type TypedArray } from "./elements.js";
import { memcpy } from "./node-memory.js";

/** For a piece of up to this many words, a loop is quicker than setting up a memcpy. */
const MAX_LOOPED_WORDS = 64;

/**
 * A range of a buffer as arrays of words of each width, in which its bytes can be copied.
 * The arrays begin at the buffer's start, and each is made when it is first needed.
 */
export class Words {
  private of8: Uint8Array | undefined = undefined;
  private of16: Int16Array | undefined = undefined;
  private of32: Int32Array | undefined = undefined;
  private of64: Float64Array | undefined = undefined;

  constructor(
    readonly buffer: ArrayBufferLike,
    /** The offsets in the buffer at which the range begins and ends. */
    readonly start: number,
    readonly end: number,
    /** Other elements must not be copied as doubles, as an engine may change the bits of a NaN. */
    readonly holdsDoubles = false,
  ) {}

  get uint8(): Uint8Array {
    return (this.of8 ??= new Uint8Array(this.buffer, 0, this.end));
  }

  get int16(): Int16Array {
    return (this.of16 ??= new Int16Array(this.buffer, 0, Math.floor(this.end / 2)));
  }

  get int32(): Int32Array {
    return (this.of32 ??= new Int32Array(this.buffer, 0, Math.floor(this.end / 4)));
  }

  get float64(): Float64Array {
    return (this.of64 ??= new Float64Array(this.buffer, 0, Math.floor(this.end / 8)));
  }
}

/** Making a typed array costs as much as copying a short face, so each one's `Words` are kept. */
const known = new WeakMap<TypedArray | ArrayBufferLike, Words>();

export function wordsOfArray(array: TypedArray): Words {
  let words = known.get(array);
  const bytes = sizeOf(array);
  if (words === undefined || words.end - words.start !== bytes) {
    const { buffer, byteOffset } = array;
    words = new Words(buffer, byteOffset, byteOffset + bytes, elementOf(array) === Element.Float64);
    known.set(array, words);
  }
  return words;
}

/** The buffer must have a fixed length, as node memory has. */
export function wordsOfBuffer(buffer: ArrayBufferLike): Words {
  let words = known.get(buffer);
  if (words === undefined) known.set(buffer, (words = new Words(buffer, 0, buffer.byteLength)));
  return words;
}

/**
 * Copies `count` pieces of `bytes` each. `target` and `source` are offsets in the buffers, and each
 * step is the distance in bytes from one piece's start to the next one's.
 */
export function copyStrided(
  to: Words,
  target: number,
  toStep: number,
  from: Words,
  source: number,
  fromStep: number,
  bytes: number,
  count: number,
): void {
  const bits =
    target | toStep | source | fromStep | bytes | (to.holdsDoubles || from.holdsDoubles ? 8 : 4);
  const width = bits & -bits;
  if (bytes > MAX_LOOPED_WORDS * width) {
    for (; count > 0; count--, target += toStep, source += fromStep)
      memcpy(
        new Uint8Array(to.buffer, target, bytes),
        0,
        new Uint8Array(from.buffer, source, bytes),
      );
    return;
  }
  // Math.floor gives V8 small integers, with which it compiles the loops to integer arithmetic.
  const perByte = 1 / width;
  const t = Math.floor(target * perByte);
  const s = Math.floor(source * perByte);
  const dt = Math.floor(toStep * perByte);
  const ds = Math.floor(fromStep * perByte);
  const length = Math.floor(bytes * perByte);
  const n = Math.floor(count);
  if (width === 8) copy64(to.float64, t, dt, from.float64, s, ds, length, n);
  else if (width === 4) copy32(to.int32, t, dt, from.int32, s, ds, length, n);
  else if (width === 2) copy16(to.int16, t, dt, from.int16, s, ds, length, n);
  else copy8(to.uint8, t, dt, from.uint8, s, ds, length, n);
}

/**
 * Copies `count` pieces of `length` words, from index `s` to index `t`, with steps of `ds` and
 * `dt`. Each width has a function of its own, because V8 keeps type feedback by function, and a
 * loop that has seen several kinds of array is slower. V8 checks both arrays again in every turn of
 * a loop, so the common widths copy several words in each.
 */
type Loop<Array> = (
  to: Array,
  t: number,
  dt: number,
  from: Array,
  s: number,
  ds: number,
  length: number,
  count: number,
) => void;

const copy64: Loop<Float64Array> = (to, t, dt, from, s, ds, length, count) => {
  if (length === 1) {
    let k = 0;
    for (; k + 4 <= count; k += 4) {
      const target = t + k * dt;
      const source = s + k * ds;
      to[target] = from[source];
      to[target + dt] = from[source + ds];
      to[target + 2 * dt] = from[source + 2 * ds];
      to[target + 3 * dt] = from[source + 3 * ds];
    }
    for (; k < count; k++) to[t + k * dt] = from[s + k * ds];
    return;
  }
  for (; count > 0; count--, t += dt, s += ds) {
    let i = length & 1;
    if (i === 1) to[t] = from[s];
    for (; i < length; i += 2) {
      to[t + i] = from[s + i];
      to[t + i + 1] = from[s + i + 1];
    }
  }
};

const copy32: Loop<Int32Array> = (to, t, dt, from, s, ds, length, count) => {
  if (length === 1) {
    let k = 0;
    for (; k + 4 <= count; k += 4) {
      const target = t + k * dt;
      const source = s + k * ds;
      to[target] = from[source];
      to[target + dt] = from[source + ds];
      to[target + 2 * dt] = from[source + 2 * ds];
      to[target + 3 * dt] = from[source + 3 * ds];
    }
    for (; k < count; k++) to[t + k * dt] = from[s + k * ds];
    return;
  }
  if (length === 2) {
    for (; count > 0; count--, t += dt, s += ds) {
      to[t] = from[s];
      to[t + 1] = from[s + 1];
    }
    return;
  }
  for (; count > 0; count--, t += dt, s += ds) {
    let i = length & 1;
    if (i === 1) to[t] = from[s];
    for (; i < length; i += 2) {
      to[t + i] = from[s + i];
      to[t + i + 1] = from[s + i + 1];
    }
  }
};

const copy16: Loop<Int16Array> = (to, t, dt, from, s, ds, length, count) => {
  if (length === 1) {
    for (; count > 0; count--, t += dt, s += ds) to[t] = from[s];
    return;
  }
  for (; count > 0; count--, t += dt, s += ds)
    for (let i = 0; i < length; i++) to[t + i] = from[s + i];
};

const copy8: Loop<Uint8Array> = (to, t, dt, from, s, ds, length, count) => {
  if (length === 1) {
    for (; count > 0; count--, t += dt, s += ds) to[t] = from[s];
    return;
  }
  for (; count > 0; count--, t += dt, s += ds)
    for (let i = 0; i < length; i++) to[t + i] = from[s + i];
};
