/** Turns a module of kernels into the functions that a rank's program calls. */
import { basename } from "node:path";
import { MpiError } from "../errors.js";
import { blockBytes, type Kernel, KernelInstance } from "../kernels/instance.js";
import { ValueType } from "../kernels/outline.js";
import type { PreparedKernels } from "../kernels/prepare.js";
import { type Lifetime, lifetimeOf, usableLength } from "../memory/array-lifetimes.js";
import { isTypedArray } from "../memory/elements.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { badArgument, badCall, type Caller, checkLifetime, show } from "./arguments.js";
import type { Session } from "./session.js";

/** The checks around one kernel, which the function from `wrap` calls. */
class KernelChecks {
  constructor(
    private readonly caller: Caller,
    private readonly parameterCount: number,
    private readonly memory: NodeMemory,
    /** The lifetime of the block that holds the instance's stack and static data. */
    private readonly lifetime: Lifetime,
    readonly fail: (thrown: unknown) => never,
  ) {}

  begin(argumentCount: number): void {
    if (this.lifetime.endedBecause !== undefined)
      throw badCall(this.caller, "it was loaded in an earlier job. Call mpi.loadKernels again");
    if (argumentCount === this.parameterCount) return;
    const count = `${this.parameterCount} argument${this.parameterCount === 1 ? "" : "s"}`;
    throw badCall(this.caller, `it takes ${count}, but was given ${argumentCount}`);
  }

  i32(value: unknown, position: number): number {
    if (typeof value === "number" && ((value | 0) === value || value >>> 0 === value))
      return value | 0;
    if (typeof value === "boolean") return Number(value);
    if (!isTypedArray(value))
      throw this.wrong(value, position, "a 32-bit integer, or an array from mpi.alloc");
    if (this.memory.holds(value) && usableLength(value) >= 0) return value.byteOffset | 0;
    checkLifetime(this.caller, `argument ${position}`, value);
    throw badCall(
      this.caller,
      `argument ${position} is an ordinary ${show(value)}, which a kernel cannot reach. ` +
        "Make it with mpi.alloc",
    );
  }

  i64(value: unknown, position: number): bigint {
    if (typeof value === "bigint") return value;
    throw this.wrong(value, position, "a bigint");
  }

  float(value: unknown, position: number): number {
    if (typeof value === "number") return value;
    throw this.wrong(value, position, "a number");
  }

  other(_value: unknown, position: number): never {
    throw badCall(this.caller, `parameter ${position} has a type that JavaScript cannot pass`);
  }

  private wrong(value: unknown, position: number, right: string): MpiError {
    return badArgument(this.caller, `argument ${position}`, value, right);
  }
}

const CHECK_NAMES: Partial<Record<ValueType, keyof KernelChecks>> = {
  [ValueType.I32]: "i32",
  [ValueType.I64]: "i64",
  [ValueType.F32]: "float",
  [ValueType.F64]: "float",
};

/**
 * Generates a function with just the kernel's parameters. One function for all kernels would need
 * an array of the arguments in every call, and V8 could not inline its call into WebAssembly.
 */
function wrap(
  kernel: Kernel,
  parameters: readonly ValueType[],
  checks: KernelChecks,
  setArgumentCount: Kernel | undefined,
): Kernel {
  const names = parameters.map((_, i) => `a${i}`).join();
  const conversions = parameters.map(
    (type, i) => `a${i} = checks.${CHECK_NAMES[type] ?? "other"}(a${i}, ${i + 1});`,
  );
  const source = `"use strict"; return function (${names}) {
    checks.begin(arguments.length); ${conversions.join(" ")}
    if (setArgumentCount) setArgumentCount(${parameters.length});
    try { return kernel(${names}); } catch (thrown) { checks.fail(thrown); }
  }`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- no text in it is the module's
  const create = new Function("kernel", "checks", "setArgumentCount", source);
  return (create as (...args: unknown[]) => Kernel)(kernel, checks, setArgumentCount);
}

/**
 * Gives the module its place in node memory, and returns its kernels. They may outlast the job, as
 * arrays from `mpi.alloc` may, so `currentSession` gives the session of whichever job is running.
 */
export function bindKernels(
  currentSession: () => Session,
  path: string,
  prepared: PreparedKernels,
): Readonly<Record<string, Kernel>> {
  const { allocations, port } = currentSession();
  const { memory, self: rank } = port;
  const block = allocations.alloc(Uint8Array, blockBytes(prepared), "loadKernels");
  const lifetime = lifetimeOf(block) as Lifetime;
  const instance = new KernelInstance(prepared, memory.webAssemblyMemory, block.byteOffset);

  const failureOf = (what: string) => (cause: unknown) => {
    const trap = `${what} of ${basename(path)} trapped: ${instance.recover(cause)}`;
    return currentSession().supervisor.fail(
      new MpiError("ERR_MPI_RANK_FAILED", `rank ${rank} failed: ${trap}`, { rank, cause }),
    );
  };
  let exports: Partial<Record<string, Kernel>>;
  try {
    exports = instance.start();
  } catch (thrown) {
    if (!(thrown instanceof WebAssembly.LinkError)) return failureOf("the initialisation")(thrown);
    const caller = { name: "loadKernels", worldRank: rank };
    throw badCall(caller, `cannot load ${path}: ${thrown.message}`, thrown);
  }

  // An AssemblyScript function with optional parameters must be told how many it is given.
  const setArgumentCount = exports.__setArgumentsLength;
  const kernels = [...prepared.kernels].map(([name, parameters]): [string, Kernel] => {
    const caller = { name: `kernel ${name}`, worldRank: rank };
    const fail = failureOf(caller.name);
    const checks = new KernelChecks(caller, parameters.length, memory, lifetime, fail);
    const kernel = exports[name] as Kernel;
    return [name, wrap(kernel, parameters, checks, setArgumentCount)];
  });
  return Object.freeze(Object.fromEntries(kernels));
}
