/** The checks of `mpi.registerClass`. */
import { adviceFor } from "../messaging/serialization/opaque-classes.js";
import {
  addClass,
  registeredNameOf,
  registeredPrototypeOf,
} from "../messaging/serialization/registered-classes.js";
import { badArgument, badCall, type Caller, checkOptions } from "./arguments.js";

export interface RegisterClassOptions {
  /** The name by which all ranks, and checkpoints, know the class. The default is its `name`. */
  name?: string;
}

const AnyTypedArray = Object.getPrototypeOf(Int8Array) as typeof Int8Array;
/** The instances of these classes travel as their bytes alone, with no room for a class's name. */
const BINARY_CLASSES = [AnyTypedArray, DataView, ArrayBuffer, SharedArrayBuffer];

export function registerClass(
  caller: Caller,
  Class: unknown,
  options: RegisterClassOptions | undefined,
): void {
  const prototype: unknown = typeof Class === "function" ? Class.prototype : undefined;
  if (typeof prototype !== "object" || prototype === null)
    throw badArgument(caller, "the argument", Class, "a class");
  checkOptions(caller, options, ["name"]);
  const instance = Object.create(prototype) as object;
  if (BINARY_CLASSES.some((Binary) => instance instanceof Binary))
    throw badCall(caller, "a typed array or a buffer cannot keep its class. Put it in a field");
  if (adviceFor(instance) !== undefined)
    throw badArgument(caller, "the argument", Class, "a class whose instances can be sent");
  const name: unknown = options?.name ?? (Class as { name: unknown }).name;
  if (typeof name !== "string" || name === "")
    throw badArgument(caller, "the class's name", name, "a string. Give one with { name }");
  const earlier = registeredNameOf(prototype) ?? name;
  if (earlier !== name) throw badCall(caller, `the class is registered already, as "${earlier}"`);
  if ((registeredPrototypeOf(name) ?? prototype) !== prototype)
    throw badCall(caller, `another class has the name "${name}". Give this one its own { name }`);
  addClass(name, prototype);
}
