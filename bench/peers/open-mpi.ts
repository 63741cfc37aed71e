/** Compiles the C programs in programs/, and runs them under Open MPI's mpirun for comparison. */
import { type ChildProcessByStdio, execFileSync, spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import type { Command } from "../command.js";
import { programFile, scratchFolder } from "../files.js";
import { TIMEOUT_SECONDS } from "../measure.js";
import type { CallSpec } from "../programs/calls.js";
import type { Counts } from "../warm-up.js";

export type Transport = "memory" | "tcp";

const TRANSPORTS: Record<Transport, string[]> = {
  memory: ["--mca", "btl", "self,vader"],
  tcp: ["--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo"],
};

export const C_FLAGS = ["-O3", ...(process.arch === "x64" ? ["-march=native"] : [])];

/** Returns `undefined` if mpicc or mpirun is missing, or belongs to another MPI. */
export function findOpenMpi(cores: number): OpenMpi | undefined {
  // Where Debian has MPICH too, the plain names may be MPICH's.
  for (const suffix of [".openmpi", ""]) {
    const banner = spawnSync(`mpirun${suffix}`, ["--version"], { encoding: "utf8" }).stdout ?? "";
    const version = /\(Open(?: MPI|RTE)\) (\S+)/.exec(banner)?.[1];
    // Debian's openmpi-bin has an mpicc, which works only once libopenmpi-dev is there too.
    const compiles = spawnSync(`mpicc${suffix}`, ["-E", "-x", "c", "-"], {
      input: "#include <mpi.h>\n#ifndef OPEN_MPI\n#error\n#endif\n",
      stdio: ["pipe", "ignore", "ignore"],
    });
    if (version !== undefined && compiles.status === 0) return new OpenMpi(version, suffix, cores);
  }
  return undefined;
}

export class OpenMpi {
  constructor(
    readonly version: string,
    private readonly suffix: string,
    private readonly cores: number,
  ) {}

  /** Returns an mpirun command line, to which the caller appends the program. */
  launcher(processes: number, over: Transport, binding?: "unbound"): Command {
    const isOversubscribed = processes > this.cores;
    const oversubscribed = ["--oversubscribe", "--mca", "mpi_yield_when_idle", "1"];
    return [
      `mpirun${this.suffix}`,
      ...["-n", String(processes)],
      // By default mpirun's slots ignore hardware threads and a container's quota, unlike `cores`.
      ...["--host", `localhost:${this.cores}`],
      ...["--mca", "pml", "ob1", ...TRANSPORTS[over]],
      ...(isOversubscribed ? oversubscribed : []),
      ...(isOversubscribed || binding === "unbound" ? ["--bind-to", "none"] : []),
      ...(process.getuid?.() === 0 ? ["--allow-run-as-root"] : []),
    ];
  }

  /** The command that runs programs/`name`.c, which is compiled when first asked for. */
  command(name: string, ranks: number, over: Transport): Command {
    const binary = join(scratchFolder(), name);
    if (!existsSync(binary))
      execFileSync(`mpicc${this.suffix}`, [...C_FLAGS, "-o", binary, programFile(`${name}.c`)]);
    return [...this.launcher(ranks, over), binary];
  }
}

/**
 * A running job of programs/calls.c, which takes one sample for each line of its standard input.
 * Its ranks sleep in the kernel between samples, and exit when the input ends.
 */
export class OpenMpiJob {
  private readonly mpirun: ChildProcessByStdio<Writable, Readable, Readable>;
  private readonly answers: AsyncIterator<string, undefined>;
  private readonly ended: Promise<unknown>;
  /**
   * The end of mpirun's standard error. It is shown only on failure, because in a container Open
   * MPI can warn at every large message.
   */
  private errorOutput = "";

  constructor(openMpi: OpenMpi, ranks: number, over: Transport) {
    const [file, ...args] = openMpi.command("calls", ranks, over);
    this.mpirun = spawn(file, [...args, scratchFolder()]);
    const recordError = (what: Buffer | Error): void => {
      this.errorOutput = (this.errorOutput + what.toString()).slice(-4000);
    };
    this.mpirun.on("error", recordError);
    this.mpirun.stdin.on("error", recordError);
    this.mpirun.stderr.on("data", recordError);
    this.answers = createInterface(this.mpirun.stdout)[Symbol.asyncIterator]();
    this.ended = new Promise((resolve) => this.mpirun.once("close", resolve));
  }

  async sample(spec: CallSpec, { warmUp, iterations }: Counts): Promise<number> {
    const { operation, bytes, window = 1 } = spec;
    this.mpirun.stdin.write(`${operation} ${bytes} ${window} ${warmUp} ${iterations}\n`);
    const { value } = await this.withTimeout(this.answers.next());
    if (Number(value) > 0) return Number(value);
    await this.close();
    throw new Error(`Open MPI gave ${value ?? "no answer"}\n${this.errorOutput}`);
  }

  async close(): Promise<void> {
    this.mpirun.stdin.end();
    await this.withTimeout(this.ended);
  }

  /** Kills mpirun if `waiting` takes too long, which settles every promise that depends on it. */
  private withTimeout<T>(waiting: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.mpirun.kill(), TIMEOUT_SECONDS * 1e3);
    return waiting.finally(() => clearTimeout(timer));
  }
}
