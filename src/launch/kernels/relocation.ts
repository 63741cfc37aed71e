/**
 * Makes AssemblyScript's output position-independent. Its compiler writes the addresses of static
 * data, such as the tables of `Math.log`, as constants. So the source is compiled for two base
 * addresses, without optimisation. A constant that differs by their distance is an address, and is
 * replaced by its offset from the imported `__memory_base`.
 */
import { UnusableKernels } from "../../kernels/binary.js";

/** The distance is no power of two, so that an address that was shifted or masked is noticed. */
export const BASES = [0x10000000, 0x23450000] as const;
const DISTANCE = BASES[1] - BASES[0];

const SEGMENT = /^ \(data \S+ \(i32\.const (\d+)\) "(.*)"\)\n/gm;
const CONSTANT = /^ +i32\.const (\d+)$/;
const GLOBAL = /^ \(global (\S+) (?:i32|\(mut i32\)) \(i32\.const (\d+)\)\)$/;
const ESCAPES: Partial<Record<string, string>> = { t: "\t", n: "\n", r: "\r" };

export interface Relocatable {
  /** The module, in WebAssembly's text format. */
  readonly text: string;
  readonly dataBytes: number;
}

function cannotRelocate(): UnusableKernels {
  return new UnusableKernels(
    "it uses the address of static data as a constant, such as the offset of a load, but that " +
      "address differs between ranks. Add it to the pointer instead",
  );
}

function decodeString(escaped: string): Buffer {
  const decode = (_: string, code: string): string =>
    code.length === 2 ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[code] ?? code);
  return Buffer.from(escaped.replace(/\\([\da-f]{2}|.)/g, decode), "latin1");
}

/** Returns all of a module's static data, as it would lie in memory from `base`. */
function imageOf(text: string, base: number): Buffer {
  const segments = [...text.matchAll(SEGMENT)].map(([, address, escaped]) => ({
    offset: Number(address) - base,
    bytes: decodeString(escaped),
  }));
  const end = Math.max(0, ...segments.map(({ offset, bytes }) => offset + bytes.length));
  const image = Buffer.alloc(Math.ceil(end / 4) * 4);
  for (const { offset, bytes } of segments) image.set(bytes, offset);
  return image;
}

/** Returns the instructions that compute an address, which was `first` and then `second`. */
function addressOf(first: number, second: number): string {
  if (second - first !== DISTANCE) throw cannotRelocate();
  return `global.get $base i32.const ${first - BASES[0]} i32.add`;
}

/** `texts` are the compiler's output for each of `BASES`. */
export function makeRelocatable(texts: readonly string[]): Relocatable {
  const [lines, otherLines] = texts.map((text) => text.replace(SEGMENT, "").trimEnd().split("\n"));
  const [image, otherImage] = texts.map((text, i) => imageOf(text, BASES[i]));
  if (lines.length !== otherLines.length || image.length !== otherImage.length)
    throw cannotRelocate();

  const fixes: string[] = [];
  const code = lines.map((line, i) => {
    if (line === otherLines[i]) return line;
    const [constant, otherConstant] = [line, otherLines[i]].map((text) => CONSTANT.exec(text));
    if (constant && otherConstant) return addressOf(Number(constant[1]), Number(otherConstant[1]));
    const [global, otherGlobal] = [line, otherLines[i]].map((text) => GLOBAL.exec(text));
    if (!global || !otherGlobal) throw cannotRelocate();
    fixes.push(`${addressOf(Number(global[2]), Number(otherGlobal[2]))} global.set ${global[1]}`);
    return `(global ${global[1]} (mut i32) (i32.const 0))`;
  });
  for (let at = 0; at < image.length; at += 4) {
    const [word, otherWord] = [image.readUInt32LE(at), otherImage.readUInt32LE(at)];
    if (word !== otherWord)
      fixes.push(`global.get $base ${addressOf(word, otherWord)} i32.store offset=${at}`);
  }

  // The instance's block is zeroed, so the zeroes at the end need not be stored.
  const stored = image.subarray(0, image.findLastIndex((byte) => byte !== 0) + 1);
  const text = [
    "(module",
    '(import "env" "__memory_base" (global $base i32))',
    ...code.slice(1, -1),
    `(data (global.get $base) "${stored.toString("hex").replace(/../g, "\\$&")}")`,
    `(func (export "__wasm_apply_data_relocs") ${fixes.join("\n")}))`,
  ].join("\n");
  return { text, dataBytes: image.length };
}
