/** The built-in reduction operators, by the codes that stand for them in shared memory. */
export enum Operator {
  sum,
  prod,
  min,
  max,
  land,
  lor,
  lxor,
  band,
  bor,
  bxor,
  /** The last three have no SIMD kernel: TypeScript applies them. */
  minloc,
  maxloc,
  user,
}
