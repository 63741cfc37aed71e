/** Compiles AssemblyScript to a position-independent module, which `prepareKernels` accepts. */
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import type Binaryen from "binaryen";
import {
  encodeNumber,
  encodeSections,
  encodeSized,
  readSections,
  SectionId,
  UnusableKernels,
} from "../../kernels/binary.js";
import { ParameterCheck } from "./parameter-check.js";
import { BASES, makeRelocatable, type Relocatable } from "./relocation.js";
import { LIBRARY, sourceName, type Sources } from "./sources.js";

/** The compiler's API. Its own declarations would add AssemblyScript's globals to the project. */
interface Asc {
  main(
    args: string[],
    options: {
      transforms: (new () => unknown)[];
      readFile(path: string): string | null;
      writeFile(name: string, contents: string): void;
      listFiles(): string[];
    },
  ): Promise<{ error: Error | null; stderr: { toString(): string } }>;
}

const OPTIONS = [
  ["--runtime", "stub", "--enable", "threads,simd", "--exportStart", "__wasm_call_ctors"],
  ["--importMemory", "--sharedMemory", "--noExportMemory"],
  ["--initialMemory", "65535", "--maximumMemory", "65536"],
  // Warning 112 says that JavaScript cannot pass a v128, even of exports between source files.
  ["--disableWarning", "112", "--noColors"],
].flat();

/** Of the runtime's files, only rt/common is no allocator: it gives a StaticArray its length. */
const HEAP_USE =
  /^ +(call \$~lib\/rt\/(?!common\/)|global\.get \$~lib\/memory\/__heap_base|memory\.grow)/m;
const OUTPUT_IMPORT = /^ \(import "env" "(console\.\w+|trace)"/m;
/** The base 2 logarithm of the data's alignment, which is 4 KiB. Both `BASES` are so aligned. */
const LOG2_ALIGNMENT = 12;
/** Binaryen inlines functions of up to this many nodes, which covers a helper of a few lines. */
const INLINED_SIZE = 100;

/** Returns the compiler's folder. It is looked for from the source, and then from this package. */
function findCompiler(entry: string): string {
  for (const from of [entry, import.meta.url]) {
    try {
      return dirname(createRequire(from).resolve("assemblyscript/package.json"));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "MODULE_NOT_FOUND") throw error;
    }
  }
  throw new UnusableKernels(
    "compiling it needs the package assemblyscript, which is not installed. " +
      "Run: npm install --save-dev assemblyscript",
  );
}

/** Returns the text of the module, unoptimised, with its static data at `base`. */
async function translate(asc: Asc, { entry, texts }: Sources, base: number): Promise<string> {
  let text = "";
  const { error, stderr } = await asc.main(
    [
      `./${sourceName(basename(entry))}`,
      "--textFile",
      "out.wat",
      "--memoryBase",
      String(base),
      ...OPTIONS,
    ],
    {
      // The compiler appends ".ts" to an import's path, and looks for packages in node_modules.
      readFile: (path) =>
        path.replaceAll("\\", "/").endsWith(`node_modules/${LIBRARY}.ts`)
          ? (texts.get(LIBRARY) ?? null)
          : (texts.get(sourceName(path.replace(/\.ts$/, ""))) ?? null),
      writeFile: (_name, contents) => void (text = contents),
      listFiles: () => [],
      transforms: [ParameterCheck],
    },
  );
  if (!error) return text;
  if (error instanceof UnusableKernels) throw error;
  const report = stderr.toString().trim() || error.message;
  throw new UnusableKernels(`it does not compile:\n${report}`);
}

function checkNoHeap(text: string): void {
  const user = text.split("\n (func $").find((body) => HEAP_USE.test(body) && body[0] !== "~");
  if (user === undefined && !HEAP_USE.test(text)) return;
  const where = user === undefined ? "" : `, in ${basename(user.split(/\s/, 1)[0])}`;
  throw new UnusableKernels(
    `it allocates memory${where}. A kernel has no heap, so it cannot use \`new\`, build a string ` +
      "or change an Array. Pass it arrays from mpi.alloc, and make a table a top-level StaticArray",
  );
}

/** `prepareKernels` would refuse these too, but with advice that is meant for a .wasm file. */
function checkNoOutput(text: string): void {
  const name = OUTPUT_IMPORT.exec(text)?.[1];
  if (name === undefined) return;
  throw new UnusableKernels(
    `it calls ${name}, but a kernel cannot print. Return the value, or store it in an array`,
  );
}

function optimize(binaryen: typeof Binaryen, { text, dataBytes }: Relocatable): Uint8Array {
  const { Features } = binaryen;
  const module = binaryen.parseText(text);
  try {
    module.setFeatures(
      Features.MutableGlobals |
        Features.SignExt |
        Features.NontrappingFPToInt |
        Features.BulkMemory |
        Features.BulkMemoryOpt |
        Features.SIMD128 |
        Features.Atomics,
    );
    binaryen.setOptimizeLevel(3);
    binaryen.setShrinkLevel(0);
    binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
    // This keeps the names of functions, which profiles and stack traces show.
    binaryen.setDebugInfo(true);
    // No array lies in the first KiB, so a small constant may become the offset of an access.
    binaryen.setLowMemoryUnused(true);
    // The second run simplifies what the first has inlined.
    for (let run = 0; run < 2; run++) module.optimize();
    const needs = Uint8Array.of(...encodeNumber(dataBytes), LOG2_ALIGNMENT, 0, 0);
    const body = Uint8Array.of(...encodeSized(Buffer.from("dylink.0")), 1, ...encodeSized(needs));
    return encodeSections([{ id: SectionId.Custom, body }, ...readSections(module.emitBinary())]);
  } finally {
    module.dispose();
  }
}

export async function compileSources(sources: Sources): Promise<Uint8Array> {
  const folder = findCompiler(sources.entry);
  const load = (file: string): Promise<unknown> => import(pathToFileURL(join(folder, file)).href);
  const asc = (await load("dist/asc.js")) as Asc;
  const { default: binaryen } = (await load("lib/binaryen.js")) as { default: typeof Binaryen };
  const text = await translate(asc, sources, BASES[0]);
  checkNoOutput(text);
  checkNoHeap(text);
  const hasData = text.includes("\n (data ");
  const otherText = hasData ? await translate(asc, sources, BASES[1]) : text;
  return optimize(binaryen, makeRelocatable([text, otherText]));
}
