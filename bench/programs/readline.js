// Prints a file's lines, their characters, and the process's peak memory in KiB. It takes the lines
// as events, which is faster than iterating over them with `for await`.
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";

let lines = 0;
let characters = 0;
createInterface({ input: createReadStream(process.argv[2]), crlfDelay: Infinity })
  .on("line", (line) => {
    lines++;
    characters += line.length;
  })
  .on("close", () => console.log([lines, characters, process.resourceUsage().maxRSS].join(" ")));
