/** Loads the system's MPI library and identifies its ABI, for each thread that calls MPI. */
import { constants } from "node:os";
import { MpiError } from "../../errors.js";
import { type Abi, abiOf } from "./abi.js";
import { bindLibc, loadKoffi } from "./koffi.js";

/** MPICH's MPI_MAX_LIBRARY_VERSION_STRING, which is the largest of any supported ABI. */
const VERSION_BYTES = 8192;
/** The dlopen flag that keeps a library loaded. Node's `os.constants` lacks it. */
const RTLD_NODELETE = process.platform === "darwin" ? 0x80 : 0x1000;

export interface LoadedLibrary {
  name: string;
  /** The text that MPI_Get_library_version returns. */
  version: string;
  abi: Abi;
  /** Binds a function of the library by its C declaration. The function must return a number. */
  bind(declaration: string): (...args: unknown[]) => number;
  addressOfSymbol(name: string): number;
}

/**
 * Opens a loaded library again, so that it stays until the process ends. koffi would close it as
 * Node exits, while MPI's threads and exit handlers still need its code.
 */
function pin(name: string, scope: number): void {
  bindLibc("void *dlopen(const char *, int)")(
    name,
    constants.dlopen.RTLD_NOW | RTLD_NODELETE | scope,
  );
}

function standardAbiVersionOf(bind: LoadedLibrary["bind"]): number {
  const major = Int32Array.of(-1);
  try {
    bind("int MPI_Abi_get_version(void *, void *)")(major, new Int32Array(1));
  } catch {
    // A library older than MPI 5.0 lacks the function, and so the standard ABI.
  }
  return major[0];
}

function load(name: string): LoadedLibrary {
  const koffi = loadKoffi();
  const library = koffi.load(name);
  pin(name, constants.dlopen.RTLD_LOCAL);
  const bind: LoadedLibrary["bind"] = (declaration) => library.func(declaration);
  const version = Buffer.alloc(VERSION_BYTES);
  bind("int MPI_Get_library_version(void *, void *)")(version, new Int32Array(1));
  const abi = abiOf(version.toString(), standardAbiVersionOf(bind));
  if (abi === undefined)
    throw new Error("its ABI is not Open MPI's, MPICH's or version 1 of the standard one");
  // Open MPI's plug-ins look for its symbols in the global scope. A library that was refused must
  // stay out of that scope, where its symbols would hide those of the next.
  pin(name, constants.dlopen.RTLD_GLOBAL);
  return {
    name,
    version: version.toString("utf8", 0, version.indexOf(0)),
    abi,
    bind,
    addressOfSymbol: (symbol) => Number(koffi.address(library.symbol(symbol))),
  };
}

/** Loads the first of these file names or paths that is a usable library. */
export function loadLibrary(names: readonly string[]): LoadedLibrary {
  // koffi is loaded first, so that its absence is not reported as the fault of an MPI library.
  loadKoffi();
  // UCX, under Debian's MPICH, patches the C library's memory calls as it loads. In a process that
  // already has threads, as Node's does, that now and then corrupts the heap.
  process.env.UCX_MEM_EVENTS ??= "no";
  // UCX must not install signal handlers. Other threads may run WebAssembly during the long wait in
  // MPI_Init, and need V8's handlers then.
  process.env.UCX_ERROR_SIGNALS ??= "";
  const reasons: string[] = [];
  for (const name of names) {
    try {
      return load(name);
    } catch (error) {
      reasons.push(`\n  ${name}: ${(error as Error).message}`);
    }
  }
  throw new MpiError(
    "ERR_MPI_ARGUMENT",
    "no MPI library could be loaded. Install the one that the launcher belongs to (on Debian, " +
      "openmpi-bin or mpich), or give its path in --mpi-library or NICMPI_MPI_LIBRARY." +
      reasons.join(""),
  );
}
