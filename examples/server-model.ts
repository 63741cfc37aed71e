// The module that the ranks of server.ts load: logistic regression, trained by gradient descent.
// Each rank keeps a share of the points, and one allreduce in each step adds up their gradients.

import { mpi } from "nicmpi";

export interface Progress {
  step: number;
  loss: number;
}

const POINTS = 10_000;
const LEARNING_RATE = 2;
const REPORT_EVERY = 100;

// The points cover the unit square evenly, and those above the line y = 0.2 + x / 2 have label 1.
const { start, end } = mpi.range(POINTS);
const points = Array.from({ length: end - start }, (_, i) => {
  const [x, y] = [(start + i) / POINTS, ((start + i) * Math.SQRT2) % 1];
  return { x, y, label: Number(y > 0.2 + x / 2) };
});

/** Every rank has the same weights. They last from one call to the next. */
const weights = new Float64Array(3);
let step = 0;

/** Returns the probability that a point has label 1. */
export function predict(x: number, y: number): number {
  return 1 / (1 + Math.exp(-(weights[0] * x + weights[1] * y + weights[2])));
}

/** Trains for some more steps, or until the caller cancels. */
export function train(steps: number): Progress {
  let loss = NaN;
  for (const last = step + steps; step < last;) {
    // The request to stop goes with the gradient, so that all ranks stop in the same step.
    const own = Float64Array.of(0, 0, 0, 0, Number(mpi.stopRequested));
    for (const { x, y, label } of points) {
      const p = predict(x, y);
      own[0] += (p - label) * x;
      own[1] += (p - label) * y;
      own[2] += p - label;
      own[3] -= Math.log(label === 1 ? p : 1 - p);
    }
    const total = mpi.allreduce(own);
    if (total[4] > 0) break;
    for (let i = 0; i < weights.length; i++) weights[i] -= (LEARNING_RATE * total[i]) / POINTS;
    loss = total[3] / POINTS;
    if (++step % REPORT_EVERY === 0 && mpi.rank === 0) mpi.emit({ step, loss } satisfies Progress);
  }
  return { step, loss };
}
