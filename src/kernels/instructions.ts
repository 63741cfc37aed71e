/** Steps through WebAssembly code, for which it need only know each instruction's immediates. */
import { type Reader, UnusableKernels } from "./binary.js";

export enum Opcode {
  Unreachable = 0x00,
  Nop = 0x01,
  If = 0x04,
  End = 0x0b,
  Drop = 0x1a,
  LocalGet = 0x20,
  LocalSet = 0x21,
  LocalTee = 0x22,
  GlobalGet = 0x23,
  GlobalSet = 0x24,
  I32Const = 0x41,
  I32GreaterUnsigned = 0x4b,
  I32Subtract = 0x6b,
  /** The prefix of the instructions for bulk memory and tables. */
  Bulk = 0xfc,
}

export interface Instruction {
  readonly opcode: Opcode;
  /** Its one integer immediate, read as unsigned, or the number after the prefix `Bulk`, or 0. */
  readonly operand: number;
}

const NO_IMMEDIATE = [0x00, 0x01, 0x05, 0x0a, 0x0b, 0x0f, 0x19, 0x1a, 0x1b, 0xd1];
const ONE_INTEGER = [0x0c, 0x0d, 0x10, 0x12, 0x18, 0x3f, 0x40, 0x41, 0x42, 0xd0, 0xd2];
/** How many indices follow each of the instructions with the prefix 0xfc. */
const BULK_INDICES = [0, 0, 0, 0, 0, 0, 0, 0, 2, 1, 2, 1, 2, 1, 2, 1, 1, 1];
const LAST_ATOMIC = 0x4e;

export function unsupportedFeature(): UnusableKernels {
  return new UnusableKernels(
    "it uses a WebAssembly feature that kernels cannot, such as 64-bit addresses or " +
      "garbage-collected types. Build it for wasm32 without them",
  );
}

function skipMemoryArgument(code: Reader): void {
  code.unsigned();
  code.unsigned();
}

function skipVectorImmediates(code: Reader): void {
  const which = code.unsigned();
  if (which <= 11 || (which >= 84 && which <= 93)) skipMemoryArgument(code);
  if (which === 12 || which === 13) code.take(16);
  const hasLane = (which >= 21 && which <= 34) || (which >= 84 && which <= 91);
  if (hasLane) code.byte();
}

function skipImmediates(code: Reader, opcode: number): void {
  if (NO_IMMEDIATE.includes(opcode) || (opcode >= 0x45 && opcode <= 0xc4)) return;
  if (opcode >= 0x28 && opcode <= 0x3e) return skipMemoryArgument(code);
  switch (opcode) {
    case 0x0e: // br_table
      code.vector(() => code.unsigned());
      return void code.unsigned();
    case 0x11: // call_indirect
    case 0x13: // return_call_indirect
      code.unsigned();
      return void code.unsigned();
    case 0x1c: // select, with types
      return void code.sized();
    case 0x43: // f32.const
      return void code.take(4);
    case 0x44: // f64.const
      return void code.take(8);
    case 0xfd:
      return skipVectorImmediates(code);
    case 0xfe: {
      const which = code.unsigned();
      if (which > LAST_ATOMIC) break;
      // Of the atomic instructions, only the fence has no address.
      return which === 3 ? void code.byte() : skipMemoryArgument(code);
    }
  }
  throw unsupportedFeature();
}

function readBulkInstruction(code: Reader): Instruction {
  const operand = code.unsigned();
  const indices = BULK_INDICES.at(operand);
  if (indices === undefined) throw unsupportedFeature();
  for (let i = 0; i < indices; i++) code.unsigned();
  return { opcode: Opcode.Bulk, operand };
}

export function readInstruction(code: Reader): Instruction {
  const opcode = code.byte();
  if (opcode === 0xfc) return readBulkInstruction(code);
  const isBlockOrException = opcode >= 0x02 && opcode <= 0x09 && opcode !== 0x05;
  const isVariable = opcode >= 0x20 && opcode <= 0x26;
  if (isBlockOrException || isVariable || ONE_INTEGER.includes(opcode))
    return { opcode, operand: code.unsigned() };
  skipImmediates(code, opcode);
  return { opcode, operand: 0 };
}

/** Reads a constant expression, and returns its first instruction. */
export function readConstant(code: Reader): Instruction {
  const first = readInstruction(code);
  while (readInstruction(code).opcode !== Opcode.End);
  return first;
}
