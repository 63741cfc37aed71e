/**
 * A value's *skeleton* is its V8 serialisation with the bytes of its typed arrays left out. Those are
 * stored after it, so they need no second copy in memory, and V8's limit on size does not apply.
 */
import { Deserializer, Serializer } from "node:v8";
import type { ArrayCheck } from "../../messaging/values.js";
import { show } from "../arguments.js";

/** A kind is stored as its place in this list, which may therefore only grow at its end. */
const KINDS = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Buffer",
  "DataView",
  "Float16Array",
];

export interface Dissected {
  skeleton: Uint8Array;
  /** In the order in which the skeleton mentions them. */
  views: ArrayBufferView[];
}

class SkeletonWriter extends Serializer {
  readonly views: ArrayBufferView[] = [];
  checkArray?: ArrayCheck;
  /** Documented by Node, but missing from its types. */
  declare _setTreatArrayBufferViewsAsHostObjects: (flag: boolean) => void;

  _writeHostObject(object: object): void {
    const name: unknown = Buffer.isBuffer(object)
      ? "Buffer"
      : Reflect.get(object, Symbol.toStringTag);
    const kind = KINDS.indexOf(String(name));
    if (!ArrayBuffer.isView(object) || kind < 0) {
      throw new Error(`${show(object)} could not be cloned.`);
    }
    this.checkArray?.(object);
    this.writeUint32(kind);
    this.writeDouble(object.byteLength);
    this.views.push(object);
  }
}

class SkeletonReader extends Deserializer {
  readonly views: ArrayBufferView[] = [];

  _readHostObject(): ArrayBufferView {
    const view = newView(KINDS[this.readUint32()], new ArrayBuffer(this.readDouble()));
    this.views.push(view);
    return view;
  }
}

function newView(kind: string, buffer: ArrayBuffer): ArrayBufferView {
  if (kind === "Buffer") return Buffer.from(buffer);
  const View = Reflect.get(globalThis, kind) as DataViewConstructor | undefined;
  if (View === undefined) throw new Error(`there is no ${kind}`);
  return new View(buffer);
}

/** Throws for what V8 cannot clone. */
export function dissect(value: unknown, checkArray?: ArrayCheck): Dissected {
  const writer = new SkeletonWriter();
  writer.checkArray = checkArray;
  writer._setTreatArrayBufferViewsAsHostObjects(true);
  writer.writeHeader();
  writer.writeValue(value);
  return { skeleton: writer.releaseBuffer(), views: writer.views };
}

/** The value, and the views within it, which the caller must fill. */
export function assemble(skeleton: Uint8Array): { value: unknown; views: ArrayBufferView[] } {
  const reader = new SkeletonReader(skeleton);
  reader.readHeader();
  return { value: reader.readValue(), views: reader.views };
}
