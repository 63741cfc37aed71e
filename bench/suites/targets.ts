/** The default suite, which has every case with a performance target on one machine. */
import { ratioOf } from "../measure.js";
import { MIB } from "../sizes.js";
import type { Case, Section, Suite } from "../suite.js";
import { STANDARD_EFFORT } from "../warm-up.js";
import { ARRAYS } from "./calls.js";
import { GRIDS, gridSection } from "./grid.js";
import { matchingSection, perByteSection } from "./growth.js";
import { linesSection } from "./lines.js";
import { kernelCase, nasSection } from "./nas.js";
import { piscinaSection, postMessageSection } from "./node.js";
import { startUpSection } from "./start-up.js";

function besidePostMessage(): Section {
  const section = postMessageSection([8, MIB]);
  const cases = section.cases.map((measured): Case => ({
    ...measured,
    effort: STANDARD_EFFORT,
    targets: (timings) =>
      ARRAYS.map((arrays) => ({
        name: `${measured.name.replace("postMessage", arrays)}: times faster than postMessage`,
        figure: ratioOf(timings.postMessage, timings[arrays]),
        atLeast: 15,
      })),
  }));
  return { ...section, cases };
}

export const targets: Suite = {
  name: "targets",
  summary: "The default: the grid beside Open MPI, and the other targets on one machine",
  sections: (isQuick) => [
    ...GRIDS.map(gridSection),
    besidePostMessage(),
    piscinaSection([2], [8, MIB]),
    startUpSection,
    nasSection([kernelCase("IS", isQuick ? "S" : "B", 2, 0.4)]),
    perByteSection(isQuick ? MIB : 16 * MIB),
    matchingSection,
    linesSection(isQuick ? 10 : 300),
  ],
};
