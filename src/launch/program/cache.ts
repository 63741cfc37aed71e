import { MpiError } from "../../errors.js";
import { warn } from "../stdio/terminal.js";
import { type CompiledProgram, compileProgram } from "./compile.js";

/**
 * The launcher's compiled programs, by path. A program is compiled once for the threads of a worker
 * pool, and the launcher clears the cache when it discards those threads.
 */
export class ProgramCache {
  private readonly programs = new Map<string, CompiledProgram>();
  /** The paths that `markNonRepeatable` has recorded. */
  private readonly nonRepeatable = new Set<string>();

  async compile(path: string): Promise<CompiledProgram> {
    if (this.nonRepeatable.has(path)) throw cannotRunAgain(path);
    const known = this.programs.get(path);
    if (known !== undefined) return known;
    const compiled = await compileProgram(path);
    compiled.warnings.forEach(warn);
    this.programs.set(path, compiled);
    return compiled;
  }

  /**
   * Records that a program has run and has no function as its default export. A thread evaluates a
   * module only once, so another job would do nothing, and `compile` refuses it.
   */
  markNonRepeatable(path: string): void {
    this.nonRepeatable.add(path);
  }

  clear(): void {
    for (const compiled of this.programs.values()) compiled.dispose();
    this.programs.clear();
    this.nonRepeatable.clear();
  }
}

function cannotRunAgain(path: string): MpiError {
  return new MpiError(
    "ERR_MPI_ARGUMENT",
    `cannot run ${path} again: a world loads a program once, and this one has no function as ` +
      "its default export. Put its work in one, or use run()",
  );
}
