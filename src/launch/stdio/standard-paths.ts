/** Recognises paths such as /dev/stdout, for the patches to `node:fs` in a rank's thread. */

const DESCRIPTORS_BY_PATH = new Map<unknown, number>(
  ["stdin", "stdout", "stderr"].flatMap((name, fd) =>
    [`/dev/${name}`, `/dev/fd/${fd}`, `/proc/self/fd/${fd}`].map((path) => [path, fd] as const),
  ),
);

/** The descriptor, 0 to 2, that `path` names as a string, a Buffer or a URL, or else undefined. */
export function descriptorNamedBy(path: unknown): number | undefined {
  if (path instanceof Uint8Array) return DESCRIPTORS_BY_PATH.get(Buffer.from(path).toString());
  const isLocalUrl = path instanceof URL && path.protocol === "file:" && path.host === "";
  return DESCRIPTORS_BY_PATH.get(isLocalUrl ? path.pathname : path);
}
