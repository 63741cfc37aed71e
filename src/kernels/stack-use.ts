/**
 * Looks in a module's code for uses of a stack that could reach outside the instance's own block. A
 * module declares nothing about its stack, so these go by the code that LLVM and Binaryen produce.
 */
import { type Instruction, Opcode } from "./instructions.js";
import { ExternalKind, forEachInstruction, type Outline } from "./outline.js";
import { RED_ZONE_BYTES } from "./stack-checks.js";

/** Linkers put the stack above the first KiB, and align it to 16 bytes. */
const LOWEST_STACK = 1024;
/** The default stack of clang has 64 KiB, and that of Rust 1 MiB. */
const HIGHEST_USUAL_STACK = LOWEST_STACK + 2 ** 20;
const PAGE_BYTES = 2 ** 16;
const LARGEST_STACK = 2 ** 26;

/** Whether an address is in the red zone at the top of a stack of a whole number of pages. */
function isNearStackTop(address: number): boolean {
  const stackBytes = Math.ceil((address - LOWEST_STACK) / PAGE_BYTES) * PAGE_BYTES;
  const depth = LOWEST_STACK + stackBytes - address;
  return stackBytes > 0 && stackBytes <= LARGEST_STACK && depth <= RED_ZONE_BYTES;
}

/** A stripped module does not say which global is its stack pointer, so any likely one counts. */
export function mayUseOwnStack({ imports, globals, bodies, isLinked }: Outline): boolean {
  const firstIndex = imports.filter(({ kind }) => kind === ExternalKind.Global).length;
  const isStackAddress = ({ opcode, operand }: Instruction): boolean =>
    opcode === Opcode.I32Const && operand >= LOWEST_STACK;
  const pointers = globals.flatMap(({ isMutable, initial }, i) =>
    isMutable && isStackAddress(initial) && initial.operand % 16 === 0 ? [firstIndex + i] : [],
  );
  // Binaryen replaces a stack pointer that no function moves by the addresses that come of it.
  const mayBeFolded = (address: number): boolean =>
    pointers.length === 0 &&
    (isNearStackTop(address) || (isLinked && address <= HIGHEST_USUAL_STACK));
  let isUsed = false;
  for (const body of bodies) {
    forEachInstruction(body, (instruction) => {
      const { opcode, operand } = instruction;
      isUsed ||= opcode === Opcode.GlobalGet && pointers.includes(operand);
      isUsed ||= isStackAddress(instruction) && mayBeFolded(operand);
    });
  }
  return isUsed;
}

/** What is known of a value. An address is the stack pointer, less any constants. */
type Value = "address" | "constant" | "unknown";

/** The opcodes of the loads, and those from i32.add to i32.rotr, which take two values. */
const isLoad = (opcode: number): boolean => opcode >= 0x28 && opcode <= 0x35;
const isArithmetic = (opcode: number): boolean => opcode >= 0x6a && opcode <= 0x78;

/**
 * Whether a function subtracts a variable from the stack pointer, the global `pointer`, and never
 * stores the result, which is where stack-checks.ts would check it. Unless told otherwise, clang
 * compiles a variable-length array so in a function that calls no other.
 */
export function takesStackUnchecked(body: Uint8Array, pointer: number): boolean {
  const locals = new Map<number, Value>();
  const operands: Value[] = [];
  const pop = (): Value => operands.pop() ?? "unknown";
  const seen = { subtraction: false, store: false };
  forEachInstruction(body, ({ opcode, operand }) => {
    seen.store ||= opcode === Opcode.GlobalSet && operand === pointer;
    if (opcode === Opcode.GlobalGet) operands.push(operand === pointer ? "address" : "unknown");
    else if (opcode === Opcode.I32Const) operands.push("constant");
    else if (opcode === Opcode.LocalGet) operands.push(locals.get(operand) ?? "unknown");
    else if (opcode === Opcode.LocalSet) locals.set(operand, pop());
    else if (opcode === Opcode.LocalTee) locals.set(operand, operands.at(-1) ?? "unknown");
    else if (opcode === Opcode.Drop) pop();
    else if (isLoad(opcode)) operands.splice(-1, 1, "unknown");
    else if (isArithmetic(opcode)) {
      const [right, left] = [pop(), pop()];
      const lowersAddress = opcode === Opcode.I32Subtract && left === "address";
      seen.subtraction ||= lowersAddress && right === "unknown";
      operands.push(lowersAddress && right === "constant" ? "address" : "unknown");
    } else operands.length = 0;
  });
  return seen.subtraction && !seen.store;
}
