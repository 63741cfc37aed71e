/** Decodes a value from the format that format.ts describes. */
import { ByteReader, uint32At } from "./bytes.js";
import { createError, defineField, errorClassNamed } from "./error-classes.js";
import { MAX_KEYS, PREFIX_BYTES, type Serialized, Tag } from "./format.js";
import { restoreClass } from "./registered-classes.js";
import { hasTable, readViews } from "./view-table.js";

const NONE: readonly object[] = [];
const MAX_RESERVED_ITEMS = 2 ** 24;

/**
 * Decodes a value. Its arrays are views of `buffers`, which must come from `allocateBuffers`.
 * Nothing in the result aliases the head.
 */
export function deserialize(
  { head, buffers }: Serialized,
  hostObjects?: readonly object[],
): unknown {
  const reader = ByteReader.open(head, uint32At(head, 4));
  const views = hasTable(head) ? readViews(reader, buffers) : NONE;
  reader.at = PREFIX_BYTES;
  const value = new Decoder(reader, hostObjects).decode(views);
  reader.close();
  return value;
}

interface Created {
  readonly object: object;
  readonly tag: Tag;
  /** An Array's length, which is set only after its elements have been stored. */
  readonly length: number;
}

export class Decoder {
  /** The objects created so far, indexed by their numbers. */
  private objects: Created[] | undefined = undefined;
  private instances: { object: object; className: string }[] | undefined = undefined;
  private keys: string[] | undefined = undefined;
  /** True once a key has been read that Object.prototype also has, such as "__proto__". */
  private hasInheritedKey = false;
  private views = NONE;
  private viewsUsed = 0;
  private hostObjectsUsed = 0;

  constructor(
    private readonly reader: ByteReader,
    private readonly hostObjects = NONE,
  ) {}

  /** Decodes the value at whose root item the reader is. It may use the keys of earlier values. */
  decode(views = NONE): unknown {
    this.beginValue(views);
    const value = this.item();
    const { objects } = this;
    if (objects === undefined) return value;
    for (let next = 0; next < objects.length; next++) {
      const { object, tag, length } = objects[next];
      if (tag === Tag.View || tag === Tag.Host) continue;
      if (tag === Tag.Array || tag === Tag.Map || tag === Tag.Set) this.items(object, tag, length);
      this.fields(object, tag);
    }
    // Prototypes are set last, so that filling an object runs none of its class's code.
    this.instances?.forEach(({ object, className }) => restoreClass(object, className));
    return value;
  }

  private beginValue(views: readonly object[]): void {
    this.objects = this.instances = undefined;
    this.views = views;
    this.viewsUsed = 0;
  }

  private item(): unknown {
    const { reader } = this;
    const tag: Tag = reader.byte();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Natural:
        return reader.varint();
      case Tag.Double:
        return reader.double();
      case Tag.String:
        return reader.string();
      case Tag.BigInt: {
        const digits = reader.string();
        return digits.startsWith("-") ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Tag.Reference:
        return (this.objects as Created[])[reader.varint()].object;
      case Tag.Instance: {
        const className = this.key();
        const object = this.item() as object;
        (this.instances ??= []).push({ object, className });
        return object;
      }
      default: {
        const object = this.create(tag);
        const created = { object, tag, length: tag === Tag.Array ? reader.varint() : 0 };
        if (this.objects === undefined) this.objects = [created];
        else this.objects.push(created);
        return object;
      }
    }
  }

  private create(tag: Tag): object {
    const { reader } = this;
    switch (tag) {
      case Tag.Object:
        return {};
      case Tag.Array:
        return [];
      case Tag.View:
        return this.views[this.viewsUsed++];
      case Tag.Host:
        return this.hostObjects[this.hostObjectsUsed++];
      case Tag.Map:
        return new Map();
      case Tag.Set:
        return new Set();
      case Tag.Date:
        return new Date(reader.double());
      case Tag.RegExp:
        return new RegExp(reader.string(), reader.string());
      case Tag.Boxed:
        return Object(this.item()) as object;
      case Tag.Error:
        return createError(
          errorClassNamed(reader.string()) ?? Error,
          reader.string(),
          reader.string(),
        );
      default:
        throw new Error(`an encoded value has the unknown tag ${tag}`);
    }
  }

  private items(object: object, tag: Tag, length: number): void {
    const count = this.reader.varint();
    if (tag === Tag.Array) {
      const array = object as unknown[];
      // Setting the length first saves the copies that growing an Array makes. The length is
      // capped, as V8 turns an Array that is given a huge length into a dictionary.
      if (count > 0) array.length = Math.min(count, MAX_RESERVED_ITEMS);
      for (let i = this.leadingNumbers(array, count); i < count; i++) array[i] = this.item();
      if (length > count) array.length = length;
    } else if (tag === Tag.Map) {
      const map = object as Map<unknown, unknown>;
      for (let i = 0; i < count; i += 2) map.set(this.item(), this.item());
    } else {
      for (let i = 0; i < count; i++) (object as Set<unknown>).add(this.item());
    }
  }

  /**
   * Reads the numbers with which an Array begins, and returns their count. In this separate loop,
   * V8 stores them without boxing.
   */
  private leadingNumbers(array: unknown[], count: number): number {
    const { reader } = this;
    for (let i = 0; i < count; i++) {
      const tag: Tag = reader.byte();
      if (tag === Tag.Double) array[i] = reader.double();
      else if (tag === Tag.Natural) array[i] = reader.varint();
      else {
        reader.at--;
        return i;
      }
    }
    return count;
  }

  private fields(object: object, tag: Tag): void {
    for (let left = this.reader.varint(); left > 0; left--) {
      const key = this.key();
      const enumerable = tag !== Tag.Error || this.reader.byte() === 1;
      // An assignment would run an inherited setter, or fail on an inherited getter.
      if (tag !== Tag.Object || this.hasInheritedKey)
        defineField(object, key, this.item(), enumerable);
      else (object as Record<string, unknown>)[key] = this.item();
    }
  }

  private key(): string {
    const { reader, keys } = this;
    const number = reader.varint();
    if (number !== 0) return (keys as string[])[number - 1];
    const key = reader.key();
    this.hasInheritedKey ||= key in Object.prototype;
    if (keys === undefined) this.keys = [key];
    else if (keys.length < MAX_KEYS) keys.push(key);
    return key;
  }
}
