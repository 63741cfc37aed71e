import { expect, test } from "vitest";
import { MAX_VALUE, parseTuning, valueOf } from "../../src/collectives/parameters.js";
import { ALGORITHMS } from "../../src/collectives/registry.js";

test("a tuning holds the extreme values of all an algorithm's parameters at once", () => {
  for (const { method } of ALGORITHMS) {
    const { parameters = [] } = method;
    for (const extreme of [({ min }) => min, ({ max = MAX_VALUE }) => max]) {
      const settings = parameters.map((each) => `${each.name}=${extreme(each)}`);
      const tuning = parseTuning(parameters, settings);
      expect(Number.isSafeInteger(tuning)).toBe(true);
      const values = parameters.map((each) => valueOf(parameters, tuning, each));
      expect(values).toEqual(parameters.map(extreme));
    }
  }
});
