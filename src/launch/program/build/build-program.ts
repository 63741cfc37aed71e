/** Compiles a program ahead of time into one file, for the command `nicmpi build`. */
import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { MpiError } from "../../../errors.js";
import { replaceFile } from "../../../io/system.js";
import { BundleInputs, bundleProgram } from "../bundle.js";
import { findProgram } from "../compile.js";
import { builtPathOf } from "../locations.js";
import { installedPackage } from "../modules-plugin.js";
import { builtText } from "./built-file.js";
import { embedFiles } from "./embedders.js";

/**
 * Builds the program at `path` as the file `output`, and returns any warnings. Both paths are
 * absolute. Node loads the packages named in `external` when the program runs.
 */
export async function buildProgram(
  path: string,
  output: string,
  external: readonly string[],
): Promise<string[]> {
  const entry = findProgram(path);
  const inputs = new BundleInputs();
  const bundle = await bundleProgram(entry, inputs, { external });
  if (existsSync(output) && inputs.files.has(realpathSync.native(output))) {
    const problem = `${output} is one of the program's own files. Give -o another name`;
    throw new MpiError("ERR_MPI_ARGUMENT", problem);
  }
  const warnings = [...bundle.warnings, ...locationWarnings(bundle.locatedFiles, entry, inputs)];

  const embedded: Record<string, string> = {};
  for (const { source, specifier, bytes } of await embedFiles(inputs.texts, warnings)) {
    const folder = posix.dirname(builtPathOf(source, entry));
    embedded[`./${posix.join(folder, specifier)}`] = Buffer.from(bytes).toString("base64");
  }

  try {
    mkdirSync(dirname(output), { recursive: true });
    // Node resolves a source map's paths from the real path of the file that holds it.
    const folder = realpathSync.native(dirname(output));
    const relocate = (url: string): string =>
      `./${posix.relative(pathToFileURL(folder).pathname, new URL(url).pathname)}`;
    replaceFile(join(folder, basename(output)), builtText(bundle, embedded, relocate));
  } catch (cause) {
    const problem = `cannot write ${output}: ${(cause as Error).message}`;
    throw new MpiError("ERR_MPI_IO", problem, { cause });
  }
  return warnings;
}

/** Warns of the files that the built program will look for on the disk, and not in itself. */
function locationWarnings(located: string[], entry: string, { texts }: BundleInputs): string[] {
  const warnings = located.flatMap((path) => {
    const folder = installedPackage(path);
    if (folder !== undefined && folder !== installedPackage(entry)) {
      const name = folder.replace(/^.*[\\/]node_modules[\\/]/s, "").replace("\\", "/");
      return (
        `the package ${name} may need files of its own, which are not in the build. ` +
        `If so, give --external ${name}, and install it where the program runs`
      );
    }
    return texts.has(path) ? [] : `${path} is not in the build, and is loaded from the disk`;
  });
  return [...new Set(warnings)];
}
