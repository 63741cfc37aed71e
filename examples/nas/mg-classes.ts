// The problem sizes and check values of MG, from NASA's NAS Parallel Benchmarks (NPB 3.4).

/** The weights of a point itself, and of its 6 face, 12 edge and 8 corner neighbours. */
export type Stencil = readonly [point: number, face: number, edge: number, corner: number];

export interface PoissonProblem {
  /** The grid has n × n × n points. */
  n: number;
  iterations: number;
  smoother: Stencil;
  /** What the root mean square of the last residual must be. */
  norm: number;
}

const SMOOTHER: Stencil = [-3 / 8, 1 / 32, -1 / 64, 0];
const SMOOTHER_OF_B: Stencil = [-3 / 17, 1 / 33, -1 / 61, 0];

export const POISSON_CLASSES: Record<string, PoissonProblem> = {
  S: { n: 32, iterations: 4, smoother: SMOOTHER, norm: 5.307707005734e-5 },
  W: { n: 128, iterations: 4, smoother: SMOOTHER, norm: 6.467329375339e-6 },
  A: { n: 256, iterations: 4, smoother: SMOOTHER, norm: 2.433365309069e-6 },
  B: { n: 256, iterations: 20, smoother: SMOOTHER_OF_B, norm: 1.800564401355e-6 },
};
