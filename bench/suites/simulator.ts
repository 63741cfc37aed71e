/** Measures how long `nicmpi simulate` takes, as a whole command. */
import { commandSide } from "../command.js";
import { CLI } from "../files.js";
import { timingText } from "../markdown.js";
import type { Case, Suite } from "../suite.js";
import { MINIMAL_EFFORT } from "../warm-up.js";

const TARGET_NODES = 1024;

const inSeconds = (us: number): number => us / 1e6;

/** Without an algorithm, the command simulates all of the collective's. */
function simulationCase(collective: string, nodes: number, algorithm?: string): Case {
  const args = [CLI, "simulate", collective, "--machine", "myrinet-xp", "--nodes", String(nodes)];
  if (algorithm !== undefined) args.push("--algorithm", algorithm);
  const what = algorithm ?? "all algorithms";
  return {
    name: `simulator ${collective} ${algorithm ?? "all"} ${nodes}-nodes`,
    effort: MINIMAL_EFFORT,
    sides: () => ({
      nicmpi: commandSide([process.execPath, ...args], (output, seconds) =>
        output.includes("nic-pairwise") ? seconds : NaN,
      ),
    }),
    row: ({ nicmpi }) => [collective, what, String(nodes), timingText(nicmpi, inSeconds)],
    targets({ nicmpi }) {
      const name = `Simulating ${collective} on ${nodes} nodes, ${what}: seconds`;
      const figure = nicmpi && inSeconds(nicmpi.median);
      return nodes === TARGET_NODES ? [{ name, figure, atMost: 2 }] : [];
    },
  };
}

export const simulator: Suite = {
  name: "simulator",
  summary: "The time that nicmpi simulate takes on 1,024 and 16,384 nodes",
  sections: (isQuick) => [
    {
      title: "The simulator",
      note: "Each time is that of the whole command, on the machine myrinet-xp.",
      columns: ["Collective", "Algorithm", "Nodes", "Seconds"],
      cases: ["barrier", "allreduce"].flatMap((collective) =>
        isQuick
          ? [simulationCase(collective, 16)]
          : [
              simulationCase(collective, TARGET_NODES, "nic-pairwise"),
              simulationCase(collective, TARGET_NODES),
              simulationCase(collective, 16_384, "nic-pairwise"),
            ],
      ),
    },
  ],
};
