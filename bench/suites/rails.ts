/** Compares each rail policy on four rails with one rail, after Vishnu et al., 2007, section 4. */
import { RAIL_POLICIES } from "../../src/nic/rails/policy.js";
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Sides } from "../measure.js";
import type { CallSpec } from "../programs/calls.js";
import { KIB, MIB, sizeName, sizeText } from "../sizes.js";
import type { Case, Suite } from "../suite.js";
import { LONG_EFFORT } from "../warm-up.js";
import { streamSpec } from "./calls.js";

const LAYOUT = { ranks: 2, nodes: 2 };

function railsCase(spec: CallSpec): Case {
  const { operation, bytes, window = 1 } = spec;
  return {
    name: `rails ${operation} ${sizeName(bytes)}`,
    effort: LONG_EFFORT,
    async sides(testbed) {
      const sides: Sides = { one: await testbed.calls(LAYOUT, spec, { rails: 1 }) };
      for (const railPolicy of RAIL_POLICIES)
        sides[railPolicy] = await testbed.calls(LAYOUT, spec, { rails: 4, railPolicy });
      return sides;
    },
    row: (timings) => [
      window === 1 ? operation : `${operation}, ${window} at a time`,
      sizeText(bytes),
      timingText(timings.one, (us) => (window * bytes) / us),
      ...RAIL_POLICIES.map((policy) => ratioText(ratioOf(timings[policy], timings.one))),
    ],
  };
}

export const rails: Suite = {
  name: "rails",
  summary: "Each policy on four rails beside one rail",
  sections: () => [
    {
      title: "Rails: 2 ranks in 2 nodes",
      note: "Under each policy is its time on four rails over the time on one.",
      columns: ["Call", "Size", "One rail, MB/s", ...RAIL_POLICIES],
      cases: [
        railsCase({ operation: "ping-pong", bytes: MIB, arrays: "alloc" }),
        railsCase(streamSpec(64 * KIB, "alloc")),
      ],
    },
  ],
};
