/**
 * Runs `action` with `process.emitWarning` switched off. Node warns when an experimental feature is
 * first used, and the user can do nothing about a feature that nicmpi chose.
 */
export function withoutWarnings<T>(action: () => T): T {
  const emitWarning: unknown = Reflect.get(process, "emitWarning");
  Reflect.set(process, "emitWarning", () => undefined);
  try {
    return action();
  } finally {
    Reflect.set(process, "emitWarning", emitWarning);
  }
}
