// Yu's table 3.2 for 16 processes, beside the connections that the NAS examples really make.
import { join } from "node:path";
import { expect } from "vitest";
import { program, ROOT, runProgram } from "./command.js";
import { HEADING, row } from "./published.js";

const PUBLISHED = {
  "on-demand": { ep: "0", is: "15", cg: "2.7", mg: "5" },
  partial: { ep: "7", is: "15", cg: "7.8", mg: "7" },
};

async function meanConnections(kernel, mode) {
  // The agents' alltoall connects no ranks, and follows every request for a connection.
  const { status, stdout, stderr } = await runProgram(
    `-n 16 --nodes 16 --offload host --connections ${mode}`,
    program(
      `import ${JSON.stringify(join(ROOT, `examples/nas/${kernel}.ts`))};`,
      'mpi.alltoall(new Uint8Array(mpi.size), { algorithm: "nic-direct" });',
      'const total = mpi.allreduce(mpi.stats().host.connections, "sum", { offload: "nic" });',
      'if (mpi.rank === 0) console.log("connections:", total / mpi.size);',
    ),
  );
  expect(status, stderr).toBe(0);
  return Number(/^connections: (.+)$/m.exec(stdout)[1]);
}

export async function connectionsTable() {
  const rows = [HEADING];
  for (const [mode, counts] of Object.entries(PUBLISHED)) {
    for (const [kernel, published] of Object.entries(counts)) {
      const ours = await meanConnections(kernel, mode);
      rows.push(row(`${kernel.toUpperCase()}, \`${mode}\``, "Yu 3.6", published, ours));
    }
  }
  return rows;
}
