/**
 * Chooses the tag with which the encoder writes an object, and detects objects with hidden state,
 * which a copy of their fields would lose.
 */
import { inspect, types } from "node:util";
import { classNameOf, isError, prototypesOf } from "./error-classes.js";
import { Tag } from "./format.js";
import { adviceFor } from "./opaque-classes.js";

/** What kind of class an object's prototype chain contains. */
enum Ancestry {
  /** Only the program's own classes, whose instances are encoded as plain objects. */
  Program,
  /**
   * A class with a `toStringTag` or a custom `inspect`, as Node's classes with private state have.
   * An instance is refused if it has no enumerable fields.
   */
  SelfDescribing,
  /** A class of the language, of a native addon, or among Node's globals, or an opaque class. */
  BuiltIn,
}

const HAS_HIDDEN_STATE = [types.isExternal, types.isPromise, types.isWeakMap, types.isWeakSet];

const ancestries = new WeakMap<object, Ancestry>();

/** Returns an object's tag, which is `Tag.Host` for every object that cannot be encoded. */
export function classify(object: object): Tag {
  if (types.isProxy(object)) return Tag.Host;
  if (Array.isArray(object)) return Tag.Array;
  if (ArrayBuffer.isView(object)) return Tag.View;
  const prototype = Reflect.getPrototypeOf(object);
  if (prototype === Object.prototype) return Tag.Object;
  if (prototype === null) return classifyWithoutPrototype(object);

  let ancestry = ancestries.get(prototype);
  if (ancestry === undefined) ancestries.set(prototype, (ancestry = ancestryOf(object)));
  if (ancestry === Ancestry.BuiltIn) return classifyBuiltIn(object);
  const wouldBeEmptied = ancestry === Ancestry.SelfDescribing && Object.keys(object).length === 0;
  return wouldBeEmptied ? Tag.Host : Tag.Object;
}

function classifyWithoutPrototype(object: object): Tag {
  const tag = classifyBuiltIn(object);
  if (tag !== Tag.Host) return tag;
  return HAS_HIDDEN_STATE.some((is) => is(object)) ? Tag.Host : Tag.Object;
}

function classifyBuiltIn(object: object): Tag {
  if (types.isMap(object)) return Tag.Map;
  if (types.isSet(object)) return Tag.Set;
  if (types.isDate(object)) return Tag.Date;
  if (types.isRegExp(object)) return Tag.RegExp;
  if (types.isArrayBuffer(object)) return Tag.View;
  if (types.isBoxedPrimitive(object)) return Tag.Boxed;
  return isError(object) ? Tag.Error : Tag.Host;
}

function ancestryOf(object: object): Ancestry {
  if (adviceFor(object) !== undefined) return Ancestry.BuiltIn;
  let ancestry = Ancestry.Program;
  for (const prototype of prototypesOf(object)) {
    // The name is compared, as every realm has an Object.prototype of its own.
    if (classNameOf(prototype) === "Object") continue;
    if (isBuiltIn(prototype)) return Ancestry.BuiltIn;
    if (Object.hasOwn(prototype, Symbol.toStringTag) || Object.hasOwn(prototype, inspect.custom))
      ancestry = Ancestry.SelfDescribing;
  }
  return Object.getOwnPropertySymbols(object).some((key) => holdsHandle(object, key))
    ? Ancestry.BuiltIn
    : ancestry;
}

/**
 * Whether the field holds a native handle. Node's classes that are not globals, such as Hash, keep
 * an instance of a native class under a symbol.
 */
function holdsHandle(object: object, key: symbol): boolean {
  const field: unknown = Object.getOwnPropertyDescriptor(object, key)?.value;
  if (typeof field !== "object" || field === null || Symbol.toStringTag in field) return false;
  const prototype = Reflect.getPrototypeOf(field);
  if (prototype === null || ["Object", "Array"].includes(classNameOf(prototype))) return false;
  return isBuiltIn(prototype) && classifyBuiltIn(field) === Tag.Host;
}

function isBuiltIn(prototype: object): boolean {
  const name = classNameOf(prototype);
  // Programs extend EventTarget for its methods, and its listeners are no part of their data.
  if (name === "" || name === "EventTarget") return false;
  const Class = prototype.constructor;
  if (/\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(Class))) return true;
  // Node writes its web classes in JavaScript. Each has a `toStringTag`, and is a non-enumerable
  // property of the global object.
  return (
    Object.hasOwn(prototype, Symbol.toStringTag) &&
    Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false &&
    Reflect.get(globalThis, name) === Class
  );
}
