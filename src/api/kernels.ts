/** The types and the argument check of `mpi.loadKernels` and `mpi.memory`. */
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { TypedArray } from "../memory/elements.js";
import { badArgument, badCall, type Caller } from "../runtime/arguments.js";
import { bindKernels } from "../runtime/kernel-calls.js";
import type { Membership } from "../runtime/membership.js";

/** The type of kernels whose own types were not given. */
export type UntypedKernels = Record<
  string,
  (...args: (number | bigint | boolean | TypedArray)[]) => unknown
>;

/** `WebAssembly.Memory`. TypeScript declares that only for browsers, so a program may lack it. */
export type WebAssemblyMemory = typeof globalThis extends {
  WebAssembly: { Memory: { prototype: infer Memory } };
}
  ? Memory
  : { readonly buffer: SharedArrayBuffer };

function pathOf(caller: Caller, file: unknown): string {
  const isUrl =
    file instanceof URL || (typeof file === "string" && /^[a-z][\w+.-]+:\//i.test(file));
  try {
    if (isUrl) return fileURLToPath(file);
    if (typeof file === "string" && file !== "") return resolve(file);
  } catch {
    // The URL names no local file, which the error below says.
  }
  throw badArgument(caller, "the file", isUrl ? String(file) : file, "a path or a file: URL");
}

/** @internal */
export async function loadKernels(world: () => Membership, file: unknown): Promise<unknown> {
  const caller = world().checkOpen("loadKernels").callerOf("loadKernels");
  const path = pathOf(caller, file);
  const prepared = await world().session.supervisor.loadKernelFile(path);
  if (typeof prepared === "string") throw badCall(caller, `cannot load ${path}: ${prepared}`);
  const tracer = world().tracer?.beginCall("loadKernels");
  try {
    return bindKernels(() => world().session, path, prepared);
  } finally {
    tracer?.end();
  }
}
