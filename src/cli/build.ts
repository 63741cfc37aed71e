/** Defines the command `nicmpi build`. */
import { resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { buildProgram } from "../launch/program/build/build-program.js";
import { warn } from "../launch/stdio/terminal.js";
import { refuseJobFlags } from "./job-flags.js";
import { report, statusOf } from "./launch.js";

function parseOutput(text: string): string {
  if (/[^\\/]\.mjs$/.test(text)) return text;
  throw new InvalidArgumentError("It must be the name of a file that ends in .mjs.");
}

function addPackage(name: string, earlier: string[] = []): string[] {
  if (/^(?:@[\w.~-]+\/)?[\w~][\w.~-]*$/.test(name)) return [...earlier, name];
  throw new InvalidArgumentError("It must be the name of one package, such as sharp.");
}

export function addBuildCommand(command: Command): void {
  command
    .command("build")
    .description("compile a program into one file, which runs without its sources or a compiler")
    .argument("<program>", "the file that every rank runs")
    .requiredOption("-o, --output <file>", "the file to write, such as program.mjs", parseOutput)
    .option("--external <package>", "leave a package out, for Node to load; repeatable", addPackage)
    .hook("preAction", (self) => refuseJobFlags(self))
    .action(async (program: string, options: { output: string; external?: string[] }) => {
      const { output, external = [] } = options;
      try {
        (await buildProgram(resolve(program), resolve(output), external)).forEach(warn);
      } catch (error) {
        report(error);
        process.exitCode = statusOf(error);
      }
    });
}
