const DESCRIPTORS_BY_PATH = new Map<unknown, number>(
  ["stdin", "stdout", "stderr"].flatMap((name, fd) =>
    [`/dev/${name}`, `/dev/fd/${fd}`, `/proc/self/fd/${fd}`].map((path) => [path, fd] as const),
  ),
);

/** The standard descriptor that `path` names, in any of the three forms that `node:fs` takes. */
export function descriptorNamedBy(path: unknown): number | undefined {
  if (path instanceof Uint8Array) return DESCRIPTORS_BY_PATH.get(Buffer.from(path).toString());
  const isLocalUrl = path instanceof URL && path.protocol === "file:" && path.host === "";
  return DESCRIPTORS_BY_PATH.get(isLocalUrl ? path.pathname : path);
}
