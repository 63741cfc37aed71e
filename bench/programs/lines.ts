/** Counts a file's lines and their characters with `file.lines()`, and prints as readline.js does. */
import { mpi } from "nicmpi";

const file = mpi.openFile(process.argv[2]);
let lines = 0;
let characters = 0;
for (const line of file.lines()) {
  lines++;
  characters += line.length;
}
const totals = mpi.allreduce(Float64Array.of(lines, characters));
if (mpi.rank === 0) console.log([...totals, process.resourceUsage().maxRSS].join(" "));
