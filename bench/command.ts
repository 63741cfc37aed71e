/** Makes sides (see measure.ts) that run a whole command for each sample. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CLI } from "./files.js";
import { TIMEOUT_SECONDS, type Side } from "./measure.js";

export type Command = [file: string, ...args: string[]];

export function nicmpiCommand(ranks: number, ...args: string[]): Command {
  return [process.execPath, CLI, "-n", String(ranks), ...args];
}

/**
 * `read` gets the command's output and its elapsed seconds. It returns the sample in seconds, which
 * may be a time that the command printed, or NaN if the output is wrong.
 */
export function commandSide(
  [file, ...args]: Command,
  read: (output: string, seconds: number) => number,
): Side {
  const sample = async (): Promise<number> => {
    const start = performance.now();
    const running = promisify(execFile)(file, args, { timeout: TIMEOUT_SECONDS * 1e3 });
    const stop = (): boolean => running.child.kill();
    process.once("exit", stop);
    running.child.stdin?.end();
    const { stdout } = await running.finally(() => process.off("exit", stop));
    const seconds = read(stdout, (performance.now() - start) / 1e3);
    if (!(seconds > 0)) throw new Error(`${[file, ...args].join(" ")} printed:\n${stdout}`);
    return seconds;
  };
  return { kind: "whole", sample };
}
