/** Patches a rank thread's `process`, so that a program starts and ends as in its own process. */

type Emit = (event: unknown, ...args: unknown[]) => boolean;

/** Gives the program the `process.argv` that `node entry ...args` would. */
export function setArgv(entry: string, args: readonly string[]): void {
  process.argv = [process.execPath, entry, ...args];
}

/**
 * Calls `onDrained` in place of the `beforeExit` listeners whenever the event loop drains. Its
 * argument runs those listeners, and says whether there were any.
 */
export function interceptBeforeExit(onDrained: (emitBeforeExit: () => boolean) => void): void {
  const emit = process.emit.bind(process) as Emit;
  const emitBeforeExit = (): boolean => emit("beforeExit", Number(process.exitCode ?? 0));
  Reflect.set(process, "emit", (event: unknown, ...args: unknown[]): boolean => {
    if (event !== "beforeExit") return emit(event, ...args);
    onDrained(emitBeforeExit);
    return true;
  });
}

/** Sends `process.exit` to `onExit`. Node's own function ends the thread if `onExit` returns. */
export function interceptExit(onExit: (code: number | string | null | undefined) => void): void {
  const endThread = process.exit.bind(process);
  process.exit = (code) => {
    onExit(code);
    return endThread(code);
  };
}

/** Runs the `exit` listeners, as Node would if the thread were ending. */
export function emitExit(): void {
  process.emit("exit", Number(process.exitCode ?? 0));
}
