/** Fills in the trace page's text and tables: the heading, late ranks, legend, ranks and calls. */
import type { LateRank } from "../late-ranks.js";
import {
  type CallSite,
  computingTime,
  loadingTime,
  MESSAGE,
  nameOfSite,
  sumTotals,
  type Trace,
} from "../model.js";
import { type Colour, colourOfCall, cssColour } from "./colours.js";
import { byId, element, link, row, swatch } from "./dom.js";
import { formatCount, formatTime } from "./numbers.js";

const MAX_NAMED = 3;

/** Shows the calls of one call site on the timeline, on one rank or on all. */
type ShowSite = (site: CallSite, rank?: number) => void;

export function showSummary(trace: Trace, late: readonly LateRank[], showSite: ShowSite): void {
  showHeading(trace);
  showFinding(trace, late, showSite);
  showLegend(trace, late);
  showRanks(trace, late);
  showCalls(trace, showSite);
}

function showHeading({ program, args, failure, ranks, tracks, duration, omissions }: Trace): void {
  const command = [program.split(/[/\\]/).at(-1), ...args].join(" ");
  document.title = `${command} · nicmpi trace`;
  byId("command").append(command);
  byId("command").title = program;
  byId("status").append(failure?.code ?? "finished");
  byId("status").classList.toggle("failed", failure !== undefined);
  const nodes = formatCount(tracks.length - ranks, "node");
  byId("facts").append(`${formatCount(ranks, "rank")} on ${nodes}, ${formatTime(duration)}`);
  byId("failure").append(failure?.message ?? "");
  byId("failure").hidden = failure === undefined;
  byId("omissions").append(...omissions.map((omission) => element("li", omission)));
}

function showFinding(
  { ranks, failure }: Trace,
  late: readonly LateRank[],
  showSite: ShowSite,
): void {
  const lines = late.slice(0, MAX_NAMED).map((rank) => describeLateRank(rank, showSite));
  const more = late.length - MAX_NAMED;
  if (more > 0)
    lines.push(element("p", `The timeline marks ${formatCount(more, "more late rank")}.`));
  // A failed job's error is its finding, which a word of reassurance would seem to contradict.
  if (late.length === 0 && ranks > 1 && failure === undefined)
    lines.push(element("p", "No rank stands out as keeping the others waiting."));
  byId("finding").append(...lines);
}

function describeLateRank(late: LateRank, showSite: ShowSite): HTMLElement {
  const { rank, waiters, lost, longest, waitedIn, lateFor } = late;
  const loss =
    waiters === 1
      ? formatTime(lost)
      : `up to ${formatTime(longest)} each (${formatTime(lost)} in all)`;
  return element(
    "p",
    element("strong", `Rank ${rank} is late.`),
    ` ${formatCount(waiters, "rank")} lost ${loss} waiting for it, most of all in `,
    link(nameOfSite(waitedIn), () => showSite(waitedIn)),
    ...(lateFor === undefined
      ? [". It was still computing when the job ended."]
      : [
          ". It was computing before its ",
          link(nameOfSite(lateFor), () => showSite(lateFor, rank)),
          ".",
        ]),
  );
}

function showLegend({ tracks, ranks, arrows }: Trace, late: readonly LateRank[]): void {
  const entries: [label: string, swatch: HTMLElement, isUsed: boolean][] = [
    ["loading", swatch("loading"), tracks.slice(0, ranks).some((track) => loadingTime(track) > 0)],
    ["computing", swatch("computing"), true],
    ["late rank", swatch("late"), late.length > 0],
    ["send, receive or wait", swatch("message"), true],
    ["collective", swatch("collective"), true],
    ["other call", swatch("other"), true],
    ["agent's work", swatch("agent"), true],
    ["never returned", swatch("open"), tracks.some(({ isOpen }) => isOpen)],
    ["left out", swatch("gap"), tracks.some(({ gap }) => gap !== undefined)],
    ["program's message", swatch("ink", "arrow"), arrows.some(({ name }) => name === MESSAGE)],
    [
      "agent's or collective's message",
      swatch("agent-arrow", "arrow"),
      arrows.some(({ name }) => name !== MESSAGE),
    ],
  ];
  for (const [label, sample, isUsed] of entries) {
    if (isUsed) byId("legend").append(element("li", sample, label));
  }
}

/** Lists the ranks by descending computing time. */
function showRanks({ tracks, ranks, duration }: Trace, late: readonly LateRank[]): void {
  const share = (time: number, colour: Colour): HTMLElement => {
    const part = element("div");
    part.style.width = `${(100 * time) / duration}%`;
    part.style.background = cssColour(colour);
    return part;
  };
  const times = tracks.slice(0, ranks).map(computingTime);
  for (const rank of [...times.keys()].sort((a, b) => times[b] - times[a])) {
    const isLate = late.some((other) => other.rank === rank);
    const [computing, waiting] = [times[rank], tracks[rank].timeInSpans];
    const shares = element(
      "div",
      share(computing, isLate ? "late" : "computing"),
      share(waiting, "waiting"),
    );
    shares.className = "shares";
    const line = row(String(rank), shares, formatTime(computing), formatTime(waiting));
    line.classList.toggle("late", isLate);
    byId("ranks").append(line);
  }
}

function showCalls({ tracks, ranks }: Trace, showSite: ShowSite): void {
  for (const site of sumTotals(tracks.slice(0, ranks).flatMap(({ totals }) => totals))) {
    const { name, count, time } = site;
    const label = element(
      "span",
      swatch(colourOfCall(name)),
      link(nameOfSite(site), () => showSite(site)),
    );
    byId("calls").append(
      row(label, formatCount(count), formatTime(time), formatTime(time / count)),
    );
  }
}
