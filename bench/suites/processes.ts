/** Two processes under mpirun, with a rank in each, beside C on the same transport. */
import { commandSide, nicmpiCommand } from "../command.js";
import { programFile } from "../files.js";
import type { CallSpec } from "../programs/calls.js";
import type { Launch } from "../programs/processes.js";
import { GRID_SIZES, MIB, sizeName } from "../sizes.js";
import type { Case, Suite } from "../suite.js";
import { STANDARD_EFFORT, LONG_EFFORT, SMOKE_TEST_EFFORT } from "../warm-up.js";
import {
  LATENCY_COLUMNS,
  latencyCase,
  specsOf,
  overOpenMpi,
  STREAM_COLUMNS,
  streamCase,
  streamSpec,
} from "./calls.js";

/**
 * Makes a case run over TCP. The nicmpi job is launched afresh for each sample, because the agents
 * of a waiting job would poll, and take CPU time from the C side.
 */
function overTcp(base: Case, spec: CallSpec, isQuick: boolean): Case {
  const name = `${spec.operation} ${sizeName(spec.bytes)} 2-processes`;
  const launch: Launch = { spec, effort: isQuick ? SMOKE_TEST_EFFORT : LONG_EFFORT };
  const job = nicmpiCommand(2, programFile("processes.ts"), JSON.stringify(launch));
  return {
    ...base,
    name,
    effort: { ...STANDARD_EFFORT, samples: 5 },
    sides: async (testbed) => ({
      // A process has a rank and an agent, which must not be bound to one core.
      nicmpi:
        testbed.openMpi &&
        commandSide([...testbed.openMpi.launcher(2, "tcp", "unbound"), ...job], (output) =>
          Number(output),
        ),
      openMpi: await testbed.callsInC(2, spec, "tcp"),
    }),
    targets: (timings) =>
      spec.bytes === MIB
        ? [{ name: `${name}: time over C's`, figure: overOpenMpi(timings), atMost: 1.5 }]
        : [],
  };
}

const NOTE =
  "Each of mpirun's two processes has one rank, with `mpi.alloc` arrays. " +
  "For both sides, Open MPI uses TCP on the loopback interface.";

export const processes: Suite = {
  name: "processes",
  summary: "Latency and bandwidth between two processes, beside C over the same TCP",
  sections: (isQuick) => [
    {
      title: "Latency between two processes",
      note: NOTE,
      columns: LATENCY_COLUMNS,
      cases: specsOf("ping-pong", GRID_SIZES, "alloc").map((spec) =>
        overTcp(latencyCase(2, spec), spec, isQuick),
      ),
    },
    {
      title: "Bandwidth and message rate between two processes",
      note: NOTE,
      columns: STREAM_COLUMNS,
      cases: GRID_SIZES.map((bytes) => streamSpec(bytes, "alloc")).map((spec) =>
        overTcp(streamCase(2, spec), spec, isQuick),
      ),
    },
  ],
};
