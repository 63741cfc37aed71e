/**
 * Decides whether a WebAssembly module can run on node memory, and adapts it to do so.
 *
 * Many instances share that memory with the runtime, so a module may have no fixed address in it.
 * Either it keeps nothing in memory, or it is position-independent, and is told where its static
 * data and its stack are, as a shared library is.
 */
import {
  encodeNumber,
  encodeSections,
  encodeSized,
  encodeVector,
  HEADER,
  readSections,
  type Section,
  SectionId,
  UnusableKernels,
} from "./binary.js";
import { ABORT, COMMON_FUNCTIONS, WIDE_PRODUCT } from "./imports.js";
import { Opcode } from "./instructions.js";
import {
  ExternalKind,
  type Import,
  type Needs,
  NO_NEEDS,
  type Outline,
  outlineOf,
  type ValueType,
} from "./outline.js";
import { addStackChecks } from "./stack-checks.js";
import { mayUseOwnStack, takesStackUnchecked } from "./stack-use.js";
import { exportStartFunction } from "./start-function.js";

/** A compiled module with all that a `KernelInstance` needs. It can be sent to other threads. */
export interface PreparedKernels extends Needs {
  readonly module: WebAssembly.Module;
  readonly hasStack: boolean;
  /** Whether its start function is a linker's, which copies in the static data. */
  readonly startCopiesData: boolean;
  /** The symbols whose addresses the module imports through its global offset table. */
  readonly symbols: readonly string[];
  /** The name and the parameters of each function that a program may call. */
  readonly kernels: ReadonlyMap<string, readonly ValueType[]>;
}

export const CLANG_COMMAND =
  "clang --target=wasm32-unknown-emscripten -O3 -fPIC -fvisibility=default -nostdlib -nostdlibinc " +
  "-matomics -mbulk-memory -mmutable-globals -msimd128 -Xclang -disable-red-zone " +
  "-Wl,-shared,--experimental-pic,--shared-memory,--no-entry,-Bsymbolic " +
  "-Wl,--export=__wasm_call_ctors -D_Thread_local= -D__thread= -o kernels.wasm kernels.c";

/** The exports that initialise a position-independent module, in the order of their calls. */
export const INITIALIZERS = ["__wasm_apply_data_relocs", "__wasm_call_ctors"];

const SHARED_WITH_MAXIMUM = 3;
const MAX_PAGES = 65536;

const PROVIDED = new Map([
  ["memory", ExternalKind.Memory],
  ["__indirect_function_table", ExternalKind.Table],
  ["__memory_base", ExternalKind.Global],
  ["__table_base", ExternalKind.Global],
  ["__stack_pointer", ExternalKind.Global],
  ...[ABORT, WIDE_PRODUCT, ...Object.keys(COMMON_FUNCTIONS)].map(
    (name) => [name, ExternalKind.Function] as const,
  ),
]);

function mustRebuild(problem: string): UnusableKernels {
  return new UnusableKernels(
    `${problem}. Give loadKernels the AssemblyScript source, or build C with:\n  ${CLANG_COMMAND}`,
  );
}

const isSymbol = ({ module }: Import): boolean => module === "GOT.mem" || module === "GOT.func";

/** Returns the index of an imported global among the globals, or -1. */
function importedGlobal({ imports }: Outline, name: string): number {
  return imports
    .filter(({ kind }) => kind === ExternalKind.Global)
    .findIndex((other) => other.module === "env" && other.name === name);
}

function checkImports({ imports, exports, definesMemory }: Outline): void {
  const memories = imports.filter(({ kind }) => kind === ExternalKind.Memory);
  if (definesMemory || memories.length !== 1 || memories[0].detail !== SHARED_WITH_MAXIMUM)
    throw mustRebuild("it must import a shared memory as env.memory, and have no other");
  const isProvided = (wanted: Import): boolean =>
    isSymbol(wanted)
      ? exports.some(({ name }) => name === wanted.name)
      : wanted.module === "env" && PROVIDED.get(wanted.name) === wanted.kind;
  const missing = imports.filter((wanted) => !isProvided(wanted));
  if (missing.length === 0) return;
  const names = missing.map(({ module, name }) => `${module}.${name}`).join(", ");
  throw mustRebuild(`it imports ${names}, which a kernel must define for itself or do without`);
}

function checkNoFixedAddresses(outline: Outline): void {
  const { needs, data, start } = outline;
  const overwrites = "at a fixed address, where it would overwrite the runtime and other ranks";
  const base = importedGlobal(outline, "__memory_base");
  const isRelocatable = data.every(
    ({ address }) =>
      needs !== undefined &&
      base >= 0 &&
      (address === undefined || (address.opcode === Opcode.GlobalGet && address.operand === base)),
  );
  if (!isRelocatable) throw mustRebuild(`it has static data ${overwrites}`);
  if (needs !== undefined) return;
  if (base >= 0) throw mustRebuild("it has no dylink.0 section to give the size of its data");
  // Variables that start as zero need no data segment, as the start function clears them.
  if (start !== undefined)
    throw mustRebuild(`it has a start function, which may set up static data ${overwrites}`);
  if (mayUseOwnStack(outline)) throw mustRebuild(`it seems to have a stack ${overwrites}`);
}

/** The data segments that LLVM's linker makes for a shared memory are always passive. */
const hasPassiveData = ({ data }: Outline): boolean =>
  data.some(({ address }) => address === undefined);

/** Static data may be wrong until an initialiser has run, which LLVM 14 exports only on request. */
function checkInitializers(outline: Outline): void {
  if (hasPassiveData(outline) && !outline.exports.some(({ name }) => INITIALIZERS.includes(name)))
    throw mustRebuild("it does not export __wasm_call_ctors, which sets up its static data");
}

/** A toolchain's default limits are far below a node's size, and mean nothing to the code. */
function liftMemoryLimits(sections: readonly Section[], imports: readonly Import[]): void {
  const memory = Uint8Array.of(
    ...["env", "memory"].flatMap((name) => [...encodeSized(Buffer.from(name))]),
    ...[ExternalKind.Memory, SHARED_WITH_MAXIMUM, 0, ...encodeNumber(MAX_PAGES)],
  );
  const section = sections.find(({ id }) => id === SectionId.Import) as Section;
  section.body = encodeVector(
    imports.map(({ kind, encoded }) => (kind === ExternalKind.Memory ? memory : encoded)),
  );
}

function checkValid(bytes: Uint8Array): void {
  if (Buffer.compare(bytes.subarray(0, 4), HEADER.subarray(0, 4)) !== 0)
    throw mustRebuild("it is not a WebAssembly binary");
  try {
    new WebAssembly.Module(bytes);
  } catch (error) {
    const { message } = error as Error;
    throw new UnusableKernels(`it is damaged, or needs a newer Node: ${message}`);
  }
}

function kernelsOf({ exports, functions }: Outline): PreparedKernels["kernels"] {
  const kernels = exports.filter(
    ({ kind, name }) => kind === ExternalKind.Function && !name.startsWith("__"),
  );
  if (kernels.length === 0) throw mustRebuild("it exports no function");
  if (kernels.some(({ name }) => name === "then"))
    throw new UnusableKernels('`await` would call its kernel "then". Give that another name');
  return new Map(kernels.map(({ name, index }) => [name, functions[index].parameters]));
}

/** Throws `UnusableKernels` if the module cannot be given a safe place in node memory. */
export function prepareKernels(
  bytes: Uint8Array,
  compile: (adapted: Uint8Array) => WebAssembly.Module,
): PreparedKernels {
  checkValid(bytes);
  // The sections are changed in place, so they are those of a copy.
  const sections = readSections(Uint8Array.from(bytes));
  const outline = outlineOf(sections);
  const { imports, globals, needs } = outline;
  checkImports(outline);
  checkNoFixedAddresses(outline);
  checkInitializers(outline);
  if (outline.hasThreadLocals) {
    throw new UnusableKernels(
      "it has thread-local variables. Make them static, as each rank has its own static data",
    );
  }
  const stackPointer = importedGlobal(outline, "__stack_pointer");
  if (outline.bodies.some((body) => takesStackUnchecked(body, stackPointer)))
    throw mustRebuild(
      "it has a variable-length array whose size cannot be checked against its stack",
    );
  const kernels = kernelsOf(outline);

  liftMemoryLimits(sections, imports);
  exportStartFunction(sections, outline);
  const importedGlobals = imports.filter(({ kind }) => kind === ExternalKind.Global).length;
  if (stackPointer >= 0) addStackChecks(sections, stackPointer, importedGlobals + globals.length);
  return {
    ...(needs ?? NO_NEEDS),
    module: compile(encodeSections(sections)),
    hasStack: stackPointer >= 0,
    startCopiesData: outline.start !== undefined && hasPassiveData(outline),
    symbols: imports.filter(isSymbol).map(({ name }) => name),
    kernels,
  };
}
