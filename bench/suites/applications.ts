/** Times the programs in examples/dense: Cannon's multiplication under each protocol, and Linpack. */
import { PROTOCOL_NAMES, type ProtocolName } from "../../src/messaging/protocols/registry.js";
import { commandSide, nicmpiCommand } from "../command.js";
import { projectFile } from "../files.js";
import { timingText } from "../markdown.js";
import { RANK_COUNTS } from "../sizes.js";
import type { Case, Suite } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";

/** Reads the number on a report's line, such as "Time = 1.5 ms". A failed check fails the command. */
function figureIn(report: string, label: string): number {
  return Number(new RegExp(`^${label} += (\\S+)`, "m").exec(report)?.[1]);
}

function cannonCase(protocol: ProtocolName, n: number): Case {
  const program = [projectFile("examples/dense/cannon.ts"), "--size", String(n)];
  const command = nicmpiCommand(4, "--nodes", "4", "--protocol", protocol, ...program);
  return {
    name: `cannon ${protocol}`,
    effort: MINIMAL_EFFORT,
    sides: () => ({
      total: commandSide(command, (report) => figureIn(report, "Time") / 1e3),
      waiting: commandSide(command, (report) => figureIn(report, "Waiting") / 1e3),
    }),
    row: ({ total, waiting }) => [
      ...[protocol, String(n)],
      ...[total, waiting].map((timing) => timingText(timing, (us) => us / 1e3)),
    ],
  };
}

function linpackCase(ranks: number, n: number): Case {
  const program = [projectFile("examples/dense/linpack.ts"), "--size", String(n)];
  const secondsPerGflop = (report: string): number => 1 / figureIn(report, "Gflop/s");
  return {
    name: `linpack ${ranks}-ranks`,
    effort: MINIMAL_EFFORT,
    sides: () => ({ nicmpi: commandSide(nicmpiCommand(ranks, ...program), secondsPerGflop) }),
    row: ({ nicmpi }) => [String(ranks), String(n), timingText(nicmpi, (us) => 1e6 / us)],
  };
}

export const applications: Suite = {
  name: "applications",
  summary: "Cannon's multiplication under each protocol, and Linpack on 2, 4 and 8 ranks",
  sections: (isQuick) => [
    {
      title: "Cannon's multiplication, by protocol",
      note:
        "Four ranks, each on a node of its own, multiply tiles while the next ones shift in. " +
        "*Waiting* is the time that a rank then spends on the shifts, as a mean over the ranks. " +
        "On fewer than eight cores, it includes waiting for ranks and agents that have no core.",
      columns: ["Protocol", "n", "Total, ms", "Waiting, ms"],
      cases: PROTOCOL_NAMES.map((protocol) => cannonCase(protocol, isQuick ? 200 : 1000)),
    },
    {
      title: "Linpack",
      note: "Each sample is a whole run on one node, whose residual must pass the check.",
      columns: ["Ranks", "n", "Gflop/s"],
      cases: RANK_COUNTS.map((ranks) => linpackCase(ranks, isQuick ? 300 : 4000)),
    },
  ],
};
