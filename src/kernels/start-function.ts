/**
 * Turns a module's start function into an export, so that an instance decides when it runs.
 *
 * LLVM 14's linker makes a start function that fills in the pointers in static data before it has
 * worked out the addresses of the symbols that are not `static`. After `int x, *p = &x;` it leaves
 * `p` pointing into the runtime. A second run finds those addresses ready, and stores them.
 */
import { appendExport, type Section, SectionId } from "./binary.js";
import { Opcode } from "./instructions.js";
import { ExternalKind, forEachInstruction, type Outline } from "./outline.js";

export const START = "__start_function";

const DATA_DROP = 9;

/** It changes the outline's function bodies in place. */
export function exportStartFunction(sections: Section[], { start, bodies }: Outline): void {
  if (start === undefined) return;
  const position = sections.findIndex(({ id }) => id === SectionId.Start);
  sections.splice(position, 1);
  appendExport(sections, START, ExternalKind.Function, start);

  // The first run would discard the data segments, which the second must copy again.
  for (const body of bodies) {
    forEachInstruction(body, ({ opcode, operand }, from, to) => {
      if (opcode === Opcode.Bulk && operand === DATA_DROP) body.fill(Opcode.Nop, from, to);
    });
  }
}
