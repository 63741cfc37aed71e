/** The peer in Python: mpi4py, on the same Open MPI as the twins in C. */
import { spawnSync } from "node:child_process";
import type { Command } from "../command.js";
import { programFile } from "../files.js";
import type { OpenMpi } from "./open-mpi.js";

/** Prints mpi4py's version and its MPI's name, without starting MPI. */
const PROBE = `import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(mpi4py.__version__, MPI.get_vendor()[0])`;

/** Gives `undefined` if no Python has an mpi4py that was built for Open MPI. */
export function findMpi4py(openMpi: OpenMpi): Mpi4py | undefined {
  // Debian installs mpi4py for its own Python, which need not be the first on the PATH.
  for (const python of ["python3", "/usr/bin/python3"]) {
    const output = spawnSync(python, ["-c", PROBE], { encoding: "utf8" }).stdout ?? "";
    const version = /^(\S+) Open MPI$/m.exec(output)?.[1];
    if (version !== undefined) return new Mpi4py(version, python, openMpi);
  }
  return undefined;
}

export class Mpi4py {
  constructor(
    readonly version: string,
    private readonly python: string,
    private readonly openMpi: OpenMpi,
  ) {}

  /** The command that runs programs/`name`.py on one machine. */
  command(name: string, ranks: number): Command {
    return [...this.openMpi.launcher(ranks, "memory"), this.python, programFile(`${name}.py`)];
  }
}
