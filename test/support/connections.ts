/** Runs on a rank. */
function toolsFor({ mpi, assert, gates }) {
  const pause = new Int32Array(new SharedArrayBuffer(4));
  return {
    sendUpTo(end, rank, start = 0) {
      for (let i = start; i < end; i++) mpi.send(i, rank);
    },
    receiveUpTo(end, rank, start = 0) {
      for (let i = start; i < end; i++) assert.equal(mpi.recv(rank), i);
    },
    /** It pauses between looks only to leave the agents a core. */
    untilAgent(isDone) {
      while (!isDone(mpi.stats().nic)) Atomics.wait(pause, 0, 0, 1);
    },
    /** Like a barrier, but with no message. */
    gateBarrier(gate) {
      gates.open(gate);
      gates.wait(gate, mpi.size);
    },
  };
}

/** Gives each rank's counts after the body, with its agent's if it is the first of its node. */
export function countsAfter(world, body, data, options) {
  const source = `(it) => {
    const result = (${body})({ ...it, ...(${toolsFor})(it) });
    const { host, nic } = it.mpi.stats();
    return { result, node: it.mpi.node, ...host, ...nic };
  }`;
  return world.run(source, data, options);
}

export const agentsOf = (counts) => [...new Map(counts.map((row) => [row.node, row])).values()];
export const connectionsOf = (counts) => counts.map((row) => row.connections);
export const total = (rows, name) => rows.reduce((sum, row) => sum + row[name], 0);
