/**
 * Finds a user's program, bundles it, and stores the bundle in a temporary folder from which the
 * ranks load it. A program that `nicmpi build` has made is not bundled again, and they load it from
 * where it is. The launcher calls this file through `ProgramCache`.
 */
import { accessSync, constants, realpathSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MpiError } from "../../errors.js";
import { reportToWatchMode } from "../node-compat/watch-mode.js";
import { checkRoomForCompiler } from "../pool/system-limits.js";
import { rememberBundle } from "../tools/bundle-map.js";
import { isDebuggable } from "../tools/inspector.js";
import { isRecording } from "../tools/thread-records.js";
import { manifestOf, readBuiltFile } from "./build/built-file.js";
import type { Bundle } from "./bundle.js";
import { cachedBundle } from "./disk-cache/cached-bundle.js";
import { inlineMapComment, inlineMapOf, MAP_DIRECTIVE, withSourcesContent } from "./inline-map.js";
import type { Program } from "./load.js";
import { MissingProgramError } from "./missing-program.js";
import { createPrivateFolder, removePrivateFolder } from "./private-folder.js";
import { removeStaleFolders } from "./stale-folders.js";

export interface CompiledProgram {
  program: Program;
  warnings: string[];
  /** Removes the compiled files. Threads that have loaded the program no longer need them. */
  dispose(): void;
}

const EXTENSIONS = [".ts", ".mts", ".cts", ".tsx", ".js", ".mjs", ".cjs"];

/** Compiles the program at the absolute `path` once, for any number of threads to load. */
export async function compileProgram(path: string): Promise<CompiledProgram> {
  checkRoomForCompiler();
  const realEntry = findProgram(path);
  const built = readBuiltFile(realEntry);
  if (built !== undefined) {
    reportToWatchMode([realEntry]);
    const sourceMap = isRecording() && inlineMapOf(built.text);
    if (sourceMap) rememberBundle(realEntry, built.text, sourceMap);
    const program = { ...built.manifest, entry: path, realEntry, bundle: realEntry };
    return { program, warnings: [], dispose: () => undefined };
  }
  // The threads take longer than the compiler, so the launcher gets a turn to start them first.
  await nextTurn();
  const [bundle] = await Promise.all([cachedBundle(realEntry), removeStaleFolders(tmpdir())]);
  const { file, dispose } = store(bundle);
  const program = { ...manifestOf(bundle), entry: path, realEntry, bundle: file };
  return { program, warnings: bundle.warnings, dispose };
}

/**
 * Checks that `path` is a program and returns its real path. As in Node, the target of a symbolic
 * link decides the language and where imports are looked for.
 */
export function findProgram(path: string): string {
  let realPath: string;
  try {
    realPath = realpathSync.native(path);
    accessSync(realPath, constants.R_OK);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const missing = code === "ENOENT" || code === "ENOTDIR";
    throw new MissingProgramError(path, missing ? "there is no such file" : message);
  }
  const stats = statSync(realPath);
  if (stats.isDirectory()) throw new MissingProgramError(path, "it is a folder, not a file");
  if (!stats.isFile()) throw new MissingProgramError(path, "it is not a regular file");
  if (!EXTENSIONS.includes(extname(realPath))) {
    throw new MissingProgramError(path, `its name must end in one of ${EXTENSIONS.join(", ")}`);
  }
  return realPath;
}

function store({ code, sourceMap, format }: Bundle): { file: string; dispose: () => void } {
  let folder: string | undefined;
  const dispose = (): void => {
    if (folder !== undefined) removePrivateFolder(folder);
  };
  try {
    folder = createPrivateFolder();
    const file = join(folder, format === "esm" ? "program.mjs" : "program.cjs");
    if (isDebuggable()) {
      writeFileSync(file, code + inlineMapComment(withSourcesContent(sourceMap)));
    } else {
      writeFileSync(join(folder, "program.map"), sourceMap);
      writeFileSync(file, `${code}${MAP_DIRECTIVE}program.map\n`);
    }
    if (isRecording()) rememberBundle(file, code, sourceMap);
    return { file, dispose };
  } catch (cause) {
    dispose();
    const problem = `cannot store the compiled program in ${tmpdir()}: ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", `${problem}. Set TMPDIR to a writable folder.`, {
      cause,
    });
  }
}
