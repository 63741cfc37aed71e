// A barrier of worker threads that only sleeps, with Atomics.wait. Its arguments are the numbers of
// threads and of iterations, and it times and prints as costs.ts does.
import { isMainThread, Worker, workerData } from "node:worker_threads";

const ARRIVED = 0;
const ROUND = 1;

function barrier(words, threads) {
  const round = Atomics.load(words, ROUND);
  if (Atomics.add(words, ARRIVED, 1) === threads - 1) {
    Atomics.store(words, ARRIVED, 0);
    Atomics.add(words, ROUND, 1);
    Atomics.notify(words, ROUND);
  }
  while (Atomics.load(words, ROUND) === round) Atomics.wait(words, ROUND, round);
}

if (isMainThread) {
  const [threads, iterations] = process.argv.slice(2).map(Number);
  const words = new Int32Array(new SharedArrayBuffer(8));
  for (let index = 0; index < threads; index++)
    new Worker(new URL(import.meta.url), { workerData: { words, threads, iterations, index } });
} else {
  const { words, threads, iterations, index } = workerData;
  const [, seconds] = [0, 1].map(() => {
    barrier(words, threads);
    const start = performance.now();
    for (let i = 0; i < iterations; i++) barrier(words, threads);
    return (performance.now() - start) / 1e3 / iterations;
  });
  if (index === 0) console.log(seconds);
}
