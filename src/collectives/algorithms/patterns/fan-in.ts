import type { Parameter } from "../../parameters.js";

/** Kini measured 7 as best for the barrier (4.4.2), and reused it for the allreduce (5.5.2). */
export const FAN_IN: Parameter = {
  name: "degree",
  meaning: "children that a parent collects from at each level",
  least: 1,
  default: 7,
};
