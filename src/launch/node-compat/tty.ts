import { createRequire } from "node:module";
import type * as Tty from "node:tty";

let tty: typeof Tty | undefined;

/** Loads `node:tty` on first use, because it brings in `node:net` and most ranks never need it. */
export function loadTty(): typeof Tty {
  return (tty ??= createRequire(process.execPath)("node:tty") as typeof Tty);
}
