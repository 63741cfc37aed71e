// Runs on 3 ranks in 2 nodes, with a checkpoint folder. A second run restores what the first saved.
import { deepStrictEqual as same, throws } from "node:assert";
import { mpi } from "nicmpi";

const { rank, size } = mpi;
const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
const halves = (...values) => Float16Array.from(values);
const ramp = (length, start) => Float16Array.from({ length }, (_, i) => start + (i % 251) / 4);

const restored = mpi.restore();
if (restored !== undefined) {
  same(restored, { cells: halves(rank, 0.5) });
  same(mpi.recv(previous), halves(previous, 1.5));
  if (rank === 0) console.log("restored");
  process.exit(0);
}

// Messages of each protocol's sizes, from private and node memory.
for (const length of [0, 3, 500, 5000, 200_000]) {
  const shared = mpi.alloc(Float16Array, length);
  shared.set(ramp(length, rank));
  for (const data of [ramp(length, rank), shared]) {
    for (const into of [undefined, new Float16Array(length), mpi.alloc(Float16Array, length)]) {
      const sending = mpi.isend(data, next);
      const received = mpi.recv(previous, { into });
      sending.wait();
      same(received, ramp(length, previous));
      if (into !== undefined) same(into, received);
    }
  }
}

// Views, values, and another type of the same width.
const spread = new Float16Array(4);
mpi.send(mpi.indexed(halves(0.5, 1.5, 2.5), [2, 0]), next);
mpi.recv(previous, { into: mpi.strided(spread, { count: 2, stride: 2 }) });
same(spread, halves(2.5, 0, 0.5, 0));
mpi.send({ inside: [halves(0.5)] }, next);
same(mpi.recv(previous), { inside: [halves(0.5)] });
mpi.send(halves(1), next);
throws(() => mpi.recv(previous, { into: new Uint16Array(1) }), /Float16Array\(1\)/);

// Collectives.
const filled = rank === 0 ? halves(1.5, 2.5) : new Float16Array(2);
mpi.bcast(filled);
same(filled, halves(1.5, 2.5));
same(mpi.allgather(halves(rank / 2)), halves(0, 0.5, 1));
same(mpi.allgatherv(ramp(rank, 1)).data, halves(1, 1, 1.25));
same(
  mpi.alltoall(ramp(size, rank)),
  halves(0, 1, 2).map((x) => x + rank / 4),
);
same(mpi.scan(halves(0.5)), halves((rank + 1) / 2));
for (const add of ["sum", (a, b) => a + b, mpi.createOp((a, b) => a + b)])
  same(
    mpi.iallreduce(ramp(300, rank), add).wait(),
    ramp(300, 1).map((x) => 3 * x),
  );

// Every bit pattern is reduced with others that are near it, far from it, and of the other sign.
const operators = {
  sum: (a, b) => a + b,
  prod: (a, b) => a * b,
  min: Math.min,
  max: Math.max,
  land: (a, b) => Number(Boolean(a && b)),
  lor: (a, b) => Number(Boolean(a || b)),
  lxor: (a, b) => Number(!a !== !b),
  band: (a, b) => a & b,
  bor: (a, b) => a | b,
  bxor: (a, b) => a ^ b,
};
const patterns = (shift) =>
  new Float16Array(new Uint16Array(2 ** 16 + 3).map((_, i) => i + shift).buffer);
const pair = mpi.subset([0, 1]);
for (const shift of pair === undefined ? [] : [0, 1, 3001, 11_264, 2 ** 15, 2 ** 15 + 1]) {
  const [a, b] = [patterns(0), patterns(shift)];
  for (const [name, operator] of Object.entries(operators)) {
    const result = pair.reduce(rank === 0 ? a : b, name);
    if (rank !== 0) continue;
    const i = result.findIndex((x, i) => !Object.is(x, Math.f16round(operator(a[i], b[i]))));
    same(i, -1, `${name}(${a[i]}, ${b[i]}) gave ${result[i]}`);
  }
}

// Windows.
const window = mpi.createWindow(Float16Array, 3);
window.put(halves(rank + 0.5), next);
window.accumulate(halves(0.25), 0, 1);
window.fetchAndAdd(0.5, 0, 2);
window.fence();
same(window.get(0), halves(2.5, 0.75, 1.5));
window.fence();
same(window.compareAndSwap(rank + 0.5, 0.25, next), rank + 0.5);
same(window.swap(1, next), 0.25);
throws(() => window.swap(1n, next), /a number for a window of Float16Array/);
window.free();

// Files.
const file = mpi.openFile(`${process.argv[2]}/halves`, "w");
file.writeOrdered(halves(rank + 0.5));
file.sync();
const read = new Float16Array(size);
file.readAt(read, 0);
same(read, halves(0.5, 1.5, 2.5));
file.close();

// Modules.
mpi.nic.upload("double", (packet) => {
  packet.data = Float16Array.from(packet.data, (x) => 2 * x);
  packet.deliver(packet.source);
});
mpi.nic.send("double", halves(0.75), next);
same(mpi.recv(next), halves(1.5));

// Checkpoints, with a message on its way.
mpi.barrier();
mpi.send(halves(rank, 1.5), next);
mpi.checkpoint({ cells: halves(rank, 0.5) });
mpi.recv(previous);
if (rank === 0) console.log("saved");
