import type { Parameter } from "../../parameters.js";

/**
 * The tree degree of the `rdma-multicast` barrier and allreduce. Kini (thesis, 2003) measured 7 as
 * best for the barrier in section 4.4.2, and reused it for the allreduce in section 5.5.2.
 */
export const FAN_IN: Parameter = {
  name: "degree",
  meaning: "children that a parent collects from at each level",
  min: 1,
  default: 7,
};
