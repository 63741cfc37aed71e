import type { Suite } from "../suite.js";
import { applications } from "./applications.js";
import { collectives, messages } from "./calls.js";
import { costs } from "./costs.js";
import { everyday } from "./everyday.js";
import { nas } from "./nas.js";
import { node } from "./node.js";
import { papers } from "./papers.js";
import { processes } from "./processes.js";
import { rails } from "./rails.js";
import { selection } from "./selection.js";
import { services } from "./services.js";
import { simulator } from "./simulator.js";
import { targets } from "./targets.js";

/** All the suites. The first is the default. */
export const SUITES: readonly Suite[] = [
  targets,
  everyday,
  costs,
  messages,
  ...collectives,
  node,
  services,
  nas,
  applications,
  ...papers,
  rails,
  ...selection,
  processes,
  simulator,
];
