/** One rank's part in a random program. It travels as source, and returns what oracle.ts predicts. */
export function interpret({
  mpi,
  ANY_SOURCE,
  ANY_TAG,
  data: { program, sources, windowLength, folder },
}) {
  const [dataOf, countOf, digestOf, sharingInterpreters, makeAccesses, dataStepRunner] =
    sources.map((source) => new Function(`return ${source}`)());
  // `mpi.self` stands for the first communicator that has only this rank.
  const self = program.communicators.findIndex((members) => String(members) === String(mpi.rank));
  const comms = program.communicators.map((members, i) => (i === 0 ? mpi : mpi.subset(members)));
  if (self > 0) comms.splice(self, 1, mpi.self)[0].free();
  const windows = comms.map((comm) => comm?.createWindow(Int32Array, windowLength));
  const graphOf = ({ size }) =>
    program.edges.slice(0, size).map((list) => list.map((to) => to % size));
  const graphs = comms.map((comm) => comm?.graph({ destinations: graphOf(comm)[comm.rank] }));
  const results = {};
  /** By the index of the step after which they are due. */
  const waits = new Map();
  /** The array that holds each operand's elements. */
  const arrays = new Map();

  function operand({ isAllocated, isView }, contents) {
    const length = contents.length * (isView ? 2 : 1);
    const array = isAllocated ? mpi.alloc(Int32Array, length) : new Int32Array(length);
    contents.forEach((x, i) => (array[isView ? 2 * i : i] = x));
    const given = isView ? mpi.strided(array, { count: contents.length, stride: 2 }) : array;
    arrays.set(given, array);
    return given;
  }

  /** The step that is being made. */
  let current;

  /** Makes a call in its blocking form, or starts a request for it and completes that later. */
  function call(comm, name, args, due, onResult = () => undefined) {
    // An exchange has no persistent form.
    const isPersistent = current.earlierRuns !== undefined && name !== "exchange";
    if (Number.isNaN(due) && !isPersistent) return onResult(comm[name](...args));
    const request = isPersistent ? restarted(comm, name, args) : comm[`i${name}`](...args);
    if (Number.isNaN(due)) return onResult(request.wait());
    const last = Math.min(due, program.steps.length - 1);
    waits.set(last, [...(waits.get(last) ?? []), { request, onResult }]);
  }

  /** Makes a persistent request and runs it while its input holds zeros, then starts it anew. */
  function restarted(comm, name, args) {
    const input = arrays.get(args[0]);
    const contents = input?.slice();
    input?.fill(0);
    const request = comm[`${name}Init`](...args);
    // A rank cannot wait for its send to itself before it has started the receive.
    const isToSelf = current.source % comm.size === current.destination % comm.size;
    for (let run = 0; run < current.earlierRuns && !isToSelf; run++) request.start().wait();
    input?.set(contents);
    return request.start();
  }

  function complete(due) {
    const { completion } = program;
    const requests = due.map(({ request }) => request);
    const poll = {
      wait: () => requests.map((request) => request.wait()),
      waitAll: () => mpi.waitAll(requests),
      testAll: () => mpi.testAll(requests),
    }[completion];
    for (let left = due.length; left > 0;) {
      const completed = poll
        ? poll()?.map((value, index) => ({ index, value }))
        : mpi[completion](requests);
      for (const { index, value } of [completed ?? []].flat()) {
        due[index].onResult(value);
        left--;
      }
    }
  }

  /** A call that fills a view returns the view's whole array, so the result is read from the view. */
  function record(index, into) {
    return (result) => {
      const array = result && into?.toArray ? into.toArray() : (result?.data ?? result);
      results[index] = digestOf(array);
    };
  }

  function collective(comm, step, index) {
    const { name, op, length, offload } = step;
    const { rank, size } = comm;
    const root = step.root % size;
    const byRank = (count) => Array.from({ length: size }, (_, peer) => count(peer));
    const sum = (counts) => counts.reduce((a, b) => a + b);
    const counts = byRank((to) => countOf(length, rank, to));
    const gathered = sum(byRank((from) => countOf(length, from, 0)));
    // How many elements this rank gives and gets, and the arguments that follow the data.
    const [gives, gets, ...rest] = {
      barrier: [0, 0],
      bcast: [length, length, root],
      reduce: [length, length, op, root],
      allreduce: [length, length, op],
      scan: [length, length, op],
      exscan: [length, length, op],
      reduceScatter: [size * length, length, op],
      gather: [length, size * length, root],
      scatter: [size * length, length, root],
      allgather: [length, size * length],
      alltoall: [size * length, size * length],
      gatherv: [counts[0], gathered, root],
      scatterv: [sum(counts), countOf(length, root, rank), counts, root],
      allgatherv: [counts[0], gathered],
      alltoallv: [sum(counts), sum(byRank((from) => countOf(length, from, rank))), counts],
    }[name];
    const due = index + step.delay;
    if (name === "barrier") return call(comm, name, [{ offload }], due, record(index));
    const input = operand(step.input, dataOf(index, rank, gives));
    const into = step.into && operand(step.into, new Int32Array(gets));
    const filled = name === "bcast" ? (into ?? input) : into;
    call(comm, name, [input, ...rest, { into, offload }], due, record(index, filled));
  }

  function neighbors({ rank }, step, index) {
    const { name, length, offload } = step;
    const graph = graphs[step.comm % comms.length];
    const lengthOf = (from, edge) => (name.endsWith("v") ? countOf(length, from, edge) : length);
    const sum = (counts) => counts.reduce((a, b) => a + b, 0);
    const counts = graph.destinations.map((_, edge) => lengthOf(rank, edge));
    const gets = sum(
      graphOf(graph).flatMap((list, from) =>
        list.map((to, edge) => (to === rank ? lengthOf(from, edge) : 0)),
      ),
    );
    const gives = name === "neighborAllgather" ? length : sum(counts);
    const input = operand(step.input, dataOf(index, rank, gives));
    const into = step.into && operand(step.into, new Int32Array(gets));
    const args = [input, ...(name.endsWith("v") ? [counts] : []), { into, offload }];
    call(graph, name, args, index + step.delay, record(index, into));
  }

  function message(comm, step, index) {
    const [source, destination] = [step.source % comm.size, step.destination % comm.size];
    // Receives are posted in the order of their sends, so only ANY_SOURCE needs a tag of its own.
    const tag = step.wildcard === "source" ? 1 + index : 0;
    if (comm.rank === source) {
      const input = operand(step.input, dataOf(index, source, step.length));
      // A blocking send to the sender itself could wait for ever.
      const due = index + (step.sendDelay ?? (source === destination ? 0 : NaN));
      call(comm, step.isSynchronous ? "ssend" : "send", [input, destination, { tag }], due);
    }
    if (comm.rank === destination) {
      const into = step.into && operand(step.into, new Int32Array(step.length));
      const from = step.wildcard === "source" ? ANY_SOURCE : source;
      const options = { into, tag: step.wildcard === "tag" ? ANY_TAG : tag };
      call(comm, "recv", [from, options], index + step.delay, record(index, into));
    }
  }

  function epoch({ rank, size }, step, index) {
    const { access, writeDistance, readDistance, offset, length } = step;
    const window = windows[step.comm % comms.length];
    const input = operand(step.input, dataOf(index, rank, length));
    window[access](input, (rank + writeDistance) % size, offset);
    window.fence();
    results[index] = digestOf(window.get((rank + readDistance) % size, 0, offset + length));
    window.fence();
  }

  function accesses(comm, step, index) {
    const window = windows[step.comm % comms.length];
    results[index] = digestOf(makeAccesses(comm, window, step, index, { dataOf, operand }));
  }

  const sharing = sharingInterpreters({ mpi, operand, call, results, dataOf, countOf, digestOf });
  const data = dataStepRunner({ mpi, dataOf, countOf, digestOf, operand, call, results, folder });

  program.steps.forEach((step, index) => {
    const comm = comms[step.comm % comms.length];
    current = step;
    if (comm !== undefined)
      ({ collective, neighbors, message, epoch, accesses, data, ...sharing })[step.kind](
        comm,
        step,
        index,
      );
    complete(waits.get(index) ?? []);
  });
  for (const window of windows) window?.free();
  for (const comm of [...graphs, ...comms.slice(1)]) if (comm !== mpi.self) comm?.free();
  return results;
}
