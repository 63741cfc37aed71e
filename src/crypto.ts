import type * as Crypto from "node:crypto";
import { createRequire } from "node:module";

let loaded: typeof Crypto | undefined;

/**
 * Loads `node:crypto` on first use. A static import would lengthen every thread's start-up, and
 * most jobs never need the module.
 */
export function loadCrypto(): typeof Crypto {
  return (loaded ??= createRequire(process.execPath)("node:crypto") as typeof Crypto);
}

/** Returns the SHA-256 digest, in hexadecimal. */
export function sha256(data: string | Uint8Array): string {
  return loadCrypto().createHash("sha256").update(data).digest("hex");
}
