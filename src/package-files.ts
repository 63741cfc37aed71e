import { createRequire } from "node:module";

type PackageFile =
  | "#firmware"
  | "#rank-thread"
  | "#agent-thread"
  | "#io-thread"
  | "#heartbeat-thread"
  | "#kernel-compiler"
  | "#kernel-library"
  | "#simulator"
  | "#timeline"
  | "#tune-program"
  | "nicmpi/package.json";

/**
 * Returns the path of one of this package's own files. package.json maps the names to paths, so the
 * look-up gives the same answer from the source and from a bundle.
 */
export function packageFile(name: PackageFile): string {
  return createRequire(import.meta.url).resolve(name);
}
