/** The script of the page that `--trace run.html` writes. The build puts it inside index.html. */
import { findLateRanks } from "../late-ranks.js";
import { type PackedTrace, unpackTrace } from "../packing.js";
import { findWaits } from "../waits.js";
import { byId } from "./dom.js";
import { Matrix } from "./matrix.js";
import { showSummary } from "./summary.js";
import { Timeline } from "./timeline.js";

const trace = unpackTrace(JSON.parse(byId("trace").textContent) as PackedTrace);
const waits = findWaits(trace);
const late = findLateRanks(trace, waits);
const timeline = new Timeline(
  trace,
  waits,
  late.map(({ rank }) => rank),
);
showSummary(trace, late, (site, rank) => timeline.showSite(site, rank));
new Matrix(trace);
