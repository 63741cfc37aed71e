/**
 * One rank's instance of a module of kernels. It owns one block of node memory:
 *
 *   | red zone | stack, which grows down | padding | static data |
 *
 * A module with no stack has only the last two parts.
 */
import { alignUp } from "../memory/layout.js";
import { ABORT, abortOn, COMMON_FUNCTIONS, WIDE_PRODUCT, wideProductOn } from "./imports.js";
import { INITIALIZERS, type PreparedKernels } from "./prepare.js";
import { RED_ZONE_BYTES, STACK_BYTES, STACK_LIMIT } from "./stack-checks.js";
import { START } from "./start-function.js";

export type Kernel = (...args: unknown[]) => unknown;

/** Entry 0 of the table stays empty, so that a call through a null pointer traps. */
const TABLE_BASE = 1;

const stackRoom = ({ hasStack }: PreparedKernels): number =>
  hasStack ? RED_ZONE_BYTES + STACK_BYTES : 0;

/** The size of the block that an instance needs. */
export function blockBytes(prepared: PreparedKernels): number {
  return stackRoom(prepared) + prepared.dataAlignment + prepared.dataBytes;
}

function newGlobal(value: number, mutable: boolean): WebAssembly.Global {
  return new WebAssembly.Global({ value: "i32", mutable }, value);
}

export class KernelInstance {
  private readonly stackTop: number;
  private readonly stackPointer: WebAssembly.Global;

  /** `address` is that of a zeroed block of `blockBytes(prepared)`, which starts a cache line. */
  constructor(
    private readonly prepared: PreparedKernels,
    private readonly memory: WebAssembly.Memory,
    address: number,
  ) {
    this.stackTop = address + stackRoom(prepared);
    this.stackPointer = newGlobal(this.stackTop, true);
  }

  /** Links the module, runs its initialisers, which may trap, and returns its exports. */
  start(): Partial<Record<string, Kernel>> {
    const { prepared, memory } = this;
    const dataBase = alignUp(this.stackTop, prepared.dataAlignment);
    const initial = TABLE_BASE + prepared.tableEntries;
    const table = new WebAssembly.Table({ element: "anyfunc", initial });
    const symbols = Object.fromEntries(prepared.symbols.map((name) => [name, newGlobal(0, true)]));
    const env = {
      ...COMMON_FUNCTIONS,
      [WIDE_PRODUCT]: wideProductOn(memory.buffer),
      [ABORT]: abortOn(memory.buffer),
      memory,
      __indirect_function_table: table,
      __memory_base: newGlobal(dataBase, false),
      __table_base: newGlobal(TABLE_BASE, false),
      __stack_pointer: this.stackPointer,
    };
    const imports = { env, "GOT.mem": symbols, "GOT.func": symbols };
    const { exports } = new WebAssembly.Instance(prepared.module, imports);
    const globals = exports as Record<string, WebAssembly.Global>;
    const functions = exports as Partial<Record<string, Kernel>>;

    if (prepared.hasStack) globals[STACK_LIMIT].value = this.stackTop - STACK_BYTES;
    for (const [name, symbol] of Object.entries(symbols)) {
      const isFunction = typeof functions[name] === "function";
      symbol.value = isFunction ? table.grow(1, functions[name]) : dataBase + globals[name].value;
    }
    if (prepared.startCopiesData) {
      // The start function runs twice (start-function.ts says why). Its first run leaves a flag in
      // the static data that would make the second skip the copying, so the data is zeroed.
      functions[START]?.();
      new Uint8Array(memory.buffer, dataBase, prepared.dataBytes).fill(0);
    }
    for (const name of [START, ...INITIALIZERS]) functions[name]?.();
    return functions;
  }

  /** Empties the stack after a trap, and returns the reason for the trap. */
  recover(thrown: unknown): string {
    const depth = (this.stackTop - this.stackPointer.value) >>> 0;
    this.stackPointer.value = this.stackTop;
    if (depth <= STACK_BYTES) return (thrown as Error).message;
    return `it overflowed its stack of ${STACK_BYTES / 2 ** 20} MiB. Pass it large arrays from mpi.alloc`;
  }
}
