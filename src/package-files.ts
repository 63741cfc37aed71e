import { createRequire } from "node:module";

type PackageFile =
  | "#kernels"
  | "#rank-thread"
  | "#agent-thread"
  | "#io-thread"
  | "#heartbeat-thread"
  | "#timeline"
  | "nicmpi/package.json";

/** The path of one of our own files. package.json maps the names, so source and bundles agree. */
export function packageFile(name: PackageFile): string {
  return createRequire(import.meta.url).resolve(name);
}
