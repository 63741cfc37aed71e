/** Fills in the trace page's text and tables: the heading, late ranks, legend, ranks and calls. */
import { type CallTotal, computingTime, type Trace } from "../model.js";
import { colourOfCall, COLOURS } from "./colours.js";
import { byId, element, swatch } from "./dom.js";
import type { Lateness } from "./lateness.js";
import { formatCount, formatTime } from "./numbers.js";

const MAX_NAMED = 6;

export function showSummary(trace: Trace, lateness: Lateness): void {
  showHeading(trace);
  showFinding(trace, lateness);
  showLegend(trace, lateness);
  showRanks(trace, lateness);
  showCalls(trace);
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

function showFinding({ tracks, ranks }: Trace, { ranks: late, usual }: Lateness): void {
  if (ranks === 1) return;
  const finding = byId("finding");
  if (late.length === 0) {
    finding.append(
      `No rank stands out as late. The median rank computed for ${formatTime(usual)}.`,
    );
    return;
  }
  const more = late.length > MAX_NAMED ? ` and ${late.length - MAX_NAMED} more` : "";
  const [who, what] =
    late.length === 1
      ? [`Rank ${late[0]} is late.`, "It computed for"]
      : [
          `Ranks ${late.slice(0, MAX_NAMED).join(", ")}${more} are late.`,
          "They computed for up to",
        ];
  const longest = formatTime(computingTime(tracks[late[0]]));
  finding.append(
    element("strong", who),
    ` ${what} ${longest}, and the median rank for ${formatTime(usual)}.`,
  );
}

function showLegend({ tracks }: Trace, lateness: Lateness): void {
  const entries: [string, string, boolean][] = [
    ["computing", COLOURS.computing, true],
    ["late rank", COLOURS.late, lateness.ranks.length > 0],
    ["message", COLOURS.message, true],
    ["collective", COLOURS.collective, true],
    ["other call", COLOURS.other, true],
    ["agent", COLOURS.agent, true],
    ["never returned", COLOURS.open, tracks.some(({ isOpen }) => isOpen)],
    ["left out", COLOURS.gap, tracks.some(({ gap }) => gap !== undefined)],
  ];
  for (const [label, colour, isUsed] of entries) {
    if (isUsed) byId("legend").append(element("span", swatch(colour), label));
  }
}

function row(...cells: (Node | string)[]): HTMLElement {
  return element("tr", ...cells.map((cell) => element("td", cell)));
}

/** Lists the ranks by descending computing time, so that a late rank is never scrolled away. */
function showRanks({ tracks, duration }: Trace, { order, ranks: late }: Lateness): void {
  const share = (time: number, colour: string): HTMLElement => {
    const part = element("div");
    part.style.width = `${(100 * time) / duration}%`;
    part.style.background = colour;
    return part;
  };
  for (const rank of order) {
    const isLate = late.includes(rank);
    const [computing, waiting] = [computingTime(tracks[rank]), tracks[rank].timeInSpans];
    const shares = element(
      "div",
      share(computing, isLate ? COLOURS.late : COLOURS.computing),
      share(waiting, COLOURS.waiting),
    );
    shares.className = "shares";
    const line = row(String(rank), shares, formatTime(computing), formatTime(waiting));
    line.classList.toggle("late", isLate);
    byId("ranks").append(line);
  }
}

function showCalls({ tracks, ranks }: Trace): void {
  const sums = new Map<string, CallTotal>();
  for (const { name, count, time } of tracks.slice(0, ranks).flatMap(({ totals }) => totals)) {
    const sum = sums.get(name) ?? { name, count: 0, time: 0 };
    sums.set(name, { name, count: sum.count + count, time: sum.time + time });
  }
  for (const { name, count, time } of [...sums.values()].sort((a, b) => b.time - a.time)) {
    const label = element("span", swatch(colourOfCall(name)), name);
    byId("calls").append(
      row(label, formatCount(count), formatTime(time), formatTime(time / count)),
    );
  }
}
