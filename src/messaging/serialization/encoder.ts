/**
 * Encodes a value in the format that format.ts describes. Each of the value's getters runs once,
 * and may itself encode other values.
 */
import { types } from "node:util";
import { ByteWriter } from "./bytes.js";
import { classify } from "./classify.js";
import { descriptionOf, refusalOf } from "./descriptions.js";
import { fieldsOf, nearestClassOf } from "./error-classes.js";
import { type ByteRange, MAX_KEYS, PREFIX_BYTES, type Serialized, Tag } from "./format.js";
import { NOT_NUMBERED, Numbering } from "./numbering.js";
import { brief, CloneError, type Key, placeOf, type Visit } from "./place.js";
import { registeredClassOf } from "./registered-classes.js";
import { Snapshots } from "./snapshots.js";
import { entryOf, type ViewEntry, writeTable } from "./view-table.js";

/** Without this limit, getters that make a new object at every level would fill the heap. */
const MAX_DEPTH = 1_000_000;
const DOUBLE_ITEM_BYTES = 9;
const MAX_RESERVED_BYTES = 2 ** 24;
const NO_BUFFERS: readonly ByteRange[] = [];

export type ArrayCheck = (view: ArrayBufferView) => void;

export interface EncodeOptions {
  /** The name that an error message gives to the whole value. The default is "value". */
  root?: string;
  /** Called for each typed array and DataView once every getter has run. It may throw to refuse. */
  checkArray?: ArrayCheck;
  /**
   * Called for each view, and each object that cannot be encoded. It returns true if the caller
   * will carry that object outside the encoding, as a host object.
   */
  takeHostObject?: (object: object) => boolean;
  /**
   * Replaces anything that cannot be encoded with a string that describes it, as is always done for
   * the fields of an error.
   */
  describesLeaves?: boolean;
  /**
   * Names the class of each instance that has a registered one. A value for the launcher, or for a
   * job that has yet to start, must not do that, as no class is registered there.
   */
  keepsClasses?: boolean;
  /** Snapshots to share with the caller, whose other arrays this value's getters may change. */
  snapshots?: Snapshots;
}

interface TaggedVisit extends Visit {
  readonly tag: Tag;
  readonly depth: number;
  /**
   * True if this object is an error or lies within one. Contents that cannot be encoded are then
   * described and not refused, as a program must be able to report any error that it catches.
   */
  readonly describesLeaves: boolean;
  /** The visit of the object that was found after this one. */
  next: TaggedVisit | undefined;
}

/** Encodes a value without copying its arrays. Throws a CloneError if any part would be lost. */
export function serialize(value: unknown, options: EncodeOptions): Serialized {
  const writer = ByteWriter.open();
  const buffers = new Encoder(writer, options).writeHead(value);
  return { head: writer.close(), buffers };
}

export class Encoder {
  /** The ends of the list of objects found so far, which is in the order of their numbers. */
  private first: TaggedVisit | undefined = undefined;
  private last: TaggedVisit | undefined = undefined;
  private objects: Numbering<object> | undefined = undefined;
  private keys: Numbering<string> | undefined = undefined;
  /** `parent` and `key` locate the item that is being encoded, for error messages. */
  private parent: TaggedVisit | undefined = undefined;
  private key: Key = 0;
  private snapshots: Snapshots | undefined = undefined;
  /** The index in `snapshots` of each view, in the order in which the views were found. */
  private watched: number[] | undefined = undefined;

  constructor(
    private readonly writer: ByteWriter,
    private readonly options: EncodeOptions,
  ) {}

  private get describesLeaves(): boolean {
    const { parent } = this;
    return parent === undefined ? this.options.describesLeaves === true : parent.describesLeaves;
  }

  /** Writes a value's head after any earlier ones, and returns the value's buffers. */
  writeHead(value: unknown): readonly ByteRange[] {
    const { writer } = this;
    const start = writer.skip(PREFIX_BYTES);
    this.beginValue();
    try {
      this.item(value);
      for (let visit = this.first; visit !== undefined; visit = visit.next) this.body(visit);
      writer.uint32At(start + 4, writer.at);
      const buffers = this.watched === undefined ? NO_BUFFERS : this.table(this.watched);
      writer.uint32At(start, writer.at);
      return buffers;
    } catch (cause) {
      throw new CloneError(placeOf(this.options.root ?? "value", this.parent, this.key), cause);
    }
  }

  /** Forgets all of the previous value but its keys. */
  private beginValue(): void {
    this.first = this.last = this.parent = this.objects = this.watched = undefined;
    this.snapshots = this.options.snapshots;
  }

  private item(value: unknown): void {
    const { writer } = this;
    if (typeof value === "number") {
      const isNatural = value >>> 0 === value && !Object.is(value, -0);
      writer.byte(isNatural ? Tag.Natural : Tag.Double);
      if (isNatural) writer.varint(value);
      else writer.double(value);
    } else if (typeof value === "string") {
      writer.byte(Tag.String);
      writer.string(value);
    } else if (typeof value === "object") {
      if (value === null) writer.byte(Tag.Null);
      else this.object(value);
    } else if (typeof value === "boolean") {
      writer.byte(value ? Tag.True : Tag.False);
    } else if (typeof value === "bigint") {
      writer.byte(Tag.BigInt);
      writer.string(value.toString(16));
    } else if (value === undefined) {
      writer.byte(Tag.Undefined);
    } else if (this.describesLeaves) {
      this.description(value);
    } else {
      throw new Error(`${brief(value)} could not be cloned`);
    }
  }

  private object(object: object): void {
    const { writer, objects, parent, key } = this;
    const number = objects === undefined ? NOT_NUMBERED : objects.numberOf(object);
    if (number !== NOT_NUMBERED) {
      writer.byte(Tag.Reference);
      return writer.varint(number);
    }
    let tag = classify(object);
    const { describesLeaves } = this;
    if (tag === Tag.Host || tag === Tag.View) {
      try {
        tag = this.leaf(tag, object);
      } catch (error) {
        if (describesLeaves) return this.description(object);
        throw error;
      }
    }
    const depth = parent === undefined ? 1 : parent.depth + 1;
    if (depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
    if (objects === undefined) this.objects = new Numbering(object);
    else objects.add(object);
    const visit: TaggedVisit = {
      object,
      parent,
      key,
      tag,
      depth,
      describesLeaves: describesLeaves || tag === Tag.Error,
      next: undefined,
    };
    if (this.last === undefined) this.first = visit;
    else this.last.next = visit;
    this.last = visit;
    const className = this.options.keepsClasses ? registeredClassOf(object) : undefined;
    if (className !== undefined) {
      writer.byte(Tag.Instance);
      this.numberedString(className);
    }
    writer.byte(tag);
    if (tag !== Tag.Object) this.constructorArguments(tag, object);
  }

  /**
   * Returns `Tag.Host` if the caller will carry the object, or `Tag.View` if it goes in the table
   * of views. Throws if neither applies.
   */
  private leaf(tag: Tag, object: object): Tag {
    if (this.options.takeHostObject?.(object)) return Tag.Host;
    if (tag === Tag.Host) throw new Error(refusalOf(object));
    const view = object as ArrayBufferView | ArrayBuffer;
    if (this.describesLeaves) this.checkedEntryOf(view);
    (this.watched ??= []).push((this.snapshots ??= new Snapshots()).watch(view));
    return tag;
  }

  private description(leaf: unknown): void {
    // A custom `inspect` is the program's code, and may change arrays that were already read.
    this.snapshots?.take();
    this.item(descriptionOf(leaf));
  }

  private read(object: object, key: string): unknown {
    this.snapshots?.beforeReading(object, key);
    try {
      return (object as Record<string, unknown>)[key];
    } catch (error) {
      if (this.describesLeaves) return "[a getter that threw]";
      throw error;
    }
  }

  private constructorArguments(tag: Tag, object: object): void {
    const { writer } = this;
    switch (tag) {
      case Tag.Array:
        return writer.varint((object as unknown[]).length);
      case Tag.Date:
        return writer.double(Date.prototype.getTime.call(object));
      case Tag.RegExp: {
        // `new RegExp` copies the internal slots, whatever properties a subclass overrides.
        const { source, flags } = new RegExp(object as RegExp);
        writer.string(source);
        return writer.string(flags);
      }
      case Tag.Boxed:
        return this.item(primitiveOf(object));
      case Tag.Error:
        writer.string(nearestClassOf(object as Error));
        writer.string(String(this.read(object, "name")));
        return writer.string(String(this.read(object, "message")));
      default:
    }
  }

  private body(visit: TaggedVisit): void {
    const { object, tag } = visit;
    this.parent = visit;
    switch (tag) {
      case Tag.View:
      case Tag.Host:
        return;
      case Tag.Array:
        return this.arrayBody(object as unknown[]);
      case Tag.Error:
        return this.errorBody(object as Error);
      case Tag.Map: {
        const items: unknown[] = [];
        Map.prototype.forEach.call(object, (value, key) => items.push(key, value));
        this.items(items);
        break;
      }
      case Tag.Set:
        this.items([...Set.prototype.values.call(object)]);
        break;
      default:
    }
    const keys = Object.keys(object);
    const isString = tag === Tag.Boxed && types.isStringObject(object);
    this.fields(object, isString ? keys.slice(object.length) : keys);
  }

  /** Object.values finds an Array's named fields without making a string of each index. */
  private arrayBody(array: unknown[]): void {
    const values = this.valuesOf(array);
    let dense = 0;
    while (dense < values.length && dense in array) dense++;
    if (dense === values.length) {
      this.items(values);
      return this.writer.varint(0);
    }
    this.items(values.slice(0, dense));
    const keys = Object.keys(array);
    if (keys.length !== values.length) throw new Error("a getter changed the Array's fields");
    this.writer.varint(keys.length - dense);
    for (let i = dense; i < keys.length; i++) {
      this.fieldKey(keys[i]);
      this.item(values[i]);
    }
  }

  /**
   * Reads an Array's values. If a getter throws, the error names the Array itself, as Object.values
   * does not say which getter it was.
   */
  private valuesOf(array: unknown[]): unknown[] {
    const visit = this.parent as TaggedVisit;
    this.moveTo(visit);
    this.snapshots?.beforeReadingAll(array);
    const values = Object.values(array);
    this.parent = visit;
    return values;
  }

  private errorBody(error: Error): void {
    const fields = fieldsOf(error);
    this.writer.varint(fields.length);
    for (const { key, enumerable } of fields) {
      this.fieldKey(key);
      this.writer.byte(Number(enumerable));
      this.item(this.read(error, key));
    }
  }

  private items(items: readonly unknown[]): void {
    this.writer.varint(items.length);
    // A long list of numbers would otherwise outgrow the writer's buffer many times.
    if (typeof items[0] === "number")
      this.writer.reserve(Math.min(DOUBLE_ITEM_BYTES * items.length, MAX_RESERVED_BYTES));
    for (let i = 0; i < items.length; i++) {
      this.key = i;
      this.item(items[i]);
    }
  }

  private fields(object: object, keys: readonly string[]): void {
    this.writer.varint(keys.length);
    for (let i = 0; i < keys.length; i++) {
      this.fieldKey(keys[i]);
      this.item(this.read(object, keys[i]));
    }
  }

  private fieldKey(key: string): void {
    this.numberedString((this.key = key));
  }

  private numberedString(key: string): void {
    const { writer, keys } = this;
    const number = keys === undefined ? NOT_NUMBERED : keys.numberOf(key);
    if (number !== NOT_NUMBERED) return writer.varint(number + 1);
    writer.byte(0);
    writer.string(key);
    if (keys === undefined) this.keys = new Numbering(key);
    else if (keys.size < MAX_KEYS) keys.add(key);
  }

  /** Writes the table. Views are measured last, as a getter may detach, shrink or release one. */
  private table(watched: readonly number[]): ByteRange[] {
    const entries: ViewEntry[] = [];
    for (let visit = this.first; visit !== undefined; visit = visit.next) {
      if (visit.tag !== Tag.View) continue;
      this.moveTo(visit);
      const entry = this.checkedEntryOf(visit.object as ArrayBufferView | ArrayBuffer);
      entries.push((this.snapshots as Snapshots).asWatched(watched[entries.length], entry));
    }
    return writeTable(this.writer, entries);
  }

  private checkedEntryOf(view: ArrayBufferView | ArrayBuffer): ViewEntry {
    if (ArrayBuffer.isView(view)) this.options.checkArray?.(view);
    return entryOf(view);
  }

  private moveTo({ parent, key }: TaggedVisit): void {
    this.parent = parent as TaggedVisit | undefined;
    this.key = key;
  }
}

/**
 * Unwraps a boxed primitive with the built-in `valueOf`, as a subclass may override that method.
 */
function primitiveOf(boxed: object): unknown {
  if (types.isNumberObject(boxed)) return Number.prototype.valueOf.call(boxed);
  if (types.isStringObject(boxed)) return String.prototype.valueOf.call(boxed);
  if (types.isBooleanObject(boxed)) return Boolean.prototype.valueOf.call(boxed);
  if (types.isBigIntObject(boxed)) return BigInt.prototype.valueOf.call(boxed);
  return Symbol.prototype.valueOf.call(boxed);
}
