/** Classes whose state is private, though nothing about their instances shows it. */
import { MIMEParams, MIMEType } from "node:util";
import { prototypesOf } from "./error-classes.js";

const adviceByPrototype = new WeakMap<object, string>();

/** A value that holds an instance is refused, with `advice` on what to send in its place. */
export function markOpaque(Class: { prototype: object }, advice: string): void {
  adviceByPrototype.set(Class.prototype, advice);
}

/** Undefined unless the object is of an opaque class. */
export function adviceFor(object: object): string | undefined {
  for (const prototype of prototypesOf(object)) {
    if (adviceByPrototype.has(prototype)) return adviceByPrototype.get(prototype);
  }
  return undefined;
}

for (const Class of [MIMEType, MIMEParams]) markOpaque(Class, "Send it as a string");
