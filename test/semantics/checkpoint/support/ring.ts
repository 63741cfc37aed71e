// A job whose result depends on every message that is in flight at its checkpoints.
//
//   KILL=rank:k     that rank kills the process just before its k-th change to the file system
//   APART=1         each node sees a folder of its own
import fs from "node:fs";
import { mpi } from "nicmpi";

const STEPS = 4;
const CHANGES = ["mkdirSync", "openSync", "writeSync", "fsyncSync", "renameSync", "rmSync"];
const [victim, fatalCall] = (process.env.KILL ?? "").split(":").map(parseFloat);
let calls = 0;

for (const name of [...CHANGES, "statSync", "readdirSync"]) {
  const real = fs[name];
  const moved = (arg) =>
    process.env.APART && typeof arg === "string" ? arg.replace("/saved", `/node-${mpi.node}`) : arg;
  fs[name] = (...args) => {
    if (mpi.rank === victim && CHANGES.includes(name) && ++calls === fatalCall) {
      process.kill(process.pid, "SIGKILL");
    }
    return real(...args.map(moved));
  };
}

const saved = mpi.restore();
const backwards = mpi.split(0, -mpi.rank);
const state = saved ?? { step: 0, sum: mpi.rank + 1 };
if (mpi.rank === 0) console.log(`from ${state.step}`);
const mix = (value) => (state.sum = (Math.imul(state.sum, 31) + value) >>> 0);

function receive() {
  mix(mpi.recv());
  mix(backwards.recv().at(-1));
}

while (state.step < STEPS) {
  if (state.step > 0) receive();
  state.step++;
  const next = ({ rank, size }) => (rank + 1) % size;
  mpi.send(mix(state.step), next(mpi));
  backwards.isend(new Uint32Array(10_000).fill(state.sum), next(backwards));
  mpi.checkpoint(state);
  if (mpi.rank === 0) console.log(`saved ${state.step}`);
}
receive();
const sums = mpi.gather(state.sum);
if (mpi.rank === 0) console.log(`result ${sums}`);
