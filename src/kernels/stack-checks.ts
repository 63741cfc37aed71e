/**
 * Makes a module trap when its stack overflows. Compilers keep the address of the top of the stack
 * in a global, and move it with no check, so a deep recursion would write into whatever lies below.
 * Binaryen's stack-check pass does the same as this, but users of a .wasm file need not have it.
 */
import {
  appendEntry,
  appendExport,
  encodeNumber,
  encodeSized,
  encodeVector,
  Reader,
  type Section,
  SectionId,
} from "./binary.js";
import { Opcode } from "./instructions.js";
import { ExternalKind, forEachInstruction, ValueType } from "./outline.js";

export const STACK_BYTES = 2 ** 20;
/** A function that calls no other may use this much below the stack pointer without moving it. */
export const RED_ZONE_BYTES = 128;
/** The added export, a global, in which an instance is told the lowest address of its stack. */
export const STACK_LIMIT = "__stack_limit";

const EMPTY_BLOCK = 0x40;
const MUTABLE = 1;

/** `pointer` is the stack pointer's index among the globals, and `globalCount` is their number. */
export function addStackChecks(sections: Section[], pointer: number, globalCount: number): void {
  const code = sections.find(({ id }) => id === SectionId.Code);
  if (code === undefined) return;
  const limit = encodeNumber(globalCount);
  // The difference is unsigned, so a pointer below the limit makes it huge.
  const check = Uint8Array.of(
    ...[Opcode.GlobalGet, ...encodeNumber(pointer), Opcode.GlobalGet, ...limit, Opcode.I32Subtract],
    ...[Opcode.I32Const, ...encodeNumber(STACK_BYTES), Opcode.I32GreaterUnsigned],
    ...[Opcode.If, EMPTY_BLOCK, Opcode.Unreachable, Opcode.End],
  );
  const withChecks = (body: Uint8Array): Uint8Array => {
    const parts: Uint8Array[] = [];
    let start = 0;
    forEachInstruction(body, ({ opcode, operand }, _from, end) => {
      if (opcode === Opcode.GlobalSet && operand === pointer)
        parts.push(body.subarray(start, (start = end)), check);
    });
    return encodeSized(Buffer.concat([...parts, body.subarray(start)]));
  };
  code.body = encodeVector(new Reader(code.body).vector((reader) => withChecks(reader.sized())));

  const global = Uint8Array.of(ValueType.I32, MUTABLE, Opcode.I32Const, 0, Opcode.End);
  appendEntry(sections, SectionId.Global, global);
  appendExport(sections, STACK_LIMIT, ExternalKind.Global, globalCount);
}
